import assert from 'node:assert/strict'
import { adapters, Simulation } from '../dist/index.js'
import { recordAll, rootAsSeenBy } from './wire.js'

export const placeOf = (node, type) => node.status().clusters.find((at) => at.type === type)

/** The head of a type, as a node that has the head table knows it. */
export const headOf = (node, type) => node.status().heads.find((at) => at.type === type)?.peer

/** A scripted run of an overlay that is built on clusters. Each node holds its id in its types. */
export class Stage {
  constructor(overlay, seed = 1, options = {}) {
    this.adapter = adapters[overlay]
    this.sim = new Simulation({
      seed,
      latencyMs: [2, 30],
      protocol: this.adapter.standard(),
      ...options
    })
  }

  /** Keeps the frames of all nodes that are added from now on, for `wireOf`. */
  recorded() {
    recordAll(this.sim)
    return this
  }

  get live() {
    return this.sim.nodes.filter(({ state }) => state !== 'down')
  }

  /** @param types - Separated by spaces */
  add(types = '', options = {}) {
    const node = this.sim.add({ bootstrap: this.live.slice(0, 1), ...options })
    node.ready().wait()
    for (const type of types.split(' ').filter(Boolean))
      node.announce({ type, value: node.peer }).wait()
    return node
  }

  populate(types, options) {
    const nodes = types.map((each) => this.add(each, options))
    this.sim.run(5000)
    return nodes
  }

  node(peer) {
    return this.sim.nodes.find((node) => node.peer === peer)
  }

  /** The root, as a node sees it, and its deputies. */
  top(node) {
    const { term, deputies } = rootAsSeenBy(this.sim, node).view
    return [term.leader, ...deputies].map(({ peer }) => this.node(peer))
  }

  /** A cluster's head, as a member sees it, and its deputies. */
  succession(node, type) {
    const { head, successors } = placeOf(node, type)
    return [head, ...successors].map((peer) => this.node(peer))
  }

  /** Has the askers look for each holder's resource all the time. No lookup may end without it. */
  watch(askers, holders, ms) {
    let found = 0
    const ask = (asker, holder, type) => {
      const call = asker.lookup({ type, value: holder.peer })
      call.onEnd(() => {
        if (call.outcome !== 'ok') return
        if (call.results.length === 1) found++
        else this.sim.fail(new Error(`${asker.peer} missed ${holder.peer} in ${type}`))
        if (this.sim.now < endAt) this.sim.after(300, () => ask(asker, holder, type))
      })
    }
    const endAt = this.sim.now + ms
    for (const asker of askers) {
      for (const holder of holders)
        for (const type of holder.status().types) ask(asker, holder, type)
    }
    this.sim.run(ms)
    assert.ok(found > 0, 'no lookup ended')
  }

  /** Waits for one sound overlay of all live nodes. */
  mend(limitMs = 30_000) {
    const flaws = () => {
      const statuses = new Map(this.live.map((node) => [node.peer, node.status()]))
      const outside = [...statuses]
        .filter(([, { ready }]) => !ready)
        .map(([peer]) => `${peer} is no member`)
      return [...outside, ...this.adapter.flaws(statuses)]
    }
    for (let ms = 0; ms < limitMs && flaws().length > 0; ms += 500) this.sim.run(500)
    assert.deepEqual(flaws(), [])
  }
}
