import { hupProtocol } from '@libp2p-overlays/hup/protocol'
import { adapters, Simulation } from '@libp2p-overlays/sim'
import assert from 'node:assert/strict'
import { requestOf } from '../../../core/dist/protocol.js'
import { count } from '../../../../test/support/nodes.js'

export { count }
export { holders, peersOf } from '../../../../test/support/simulated.js'

export const type = 'file'
export const placeOf = (node) => node.status().places[0]
export const filesOf = ({ peer }, length) =>
  count(length).map((i) => ({ type, value: `${peer} ${i}` }))

/** A simulated HUP overlay. By default it has no latency, so that no upkeep falls within a call. */
export class Network {
  constructor({ options, ...simulation } = {}) {
    this.options = { stabilityDelay: 0, ...options }
    this.sim = new Simulation({ latencyMs: [0, 0], ...simulation })
  }

  get nodes() {
    return this.sim.nodes.filter(({ state }) => state !== 'down')
  }

  /** The members of the first tree that have positions, in level order. */
  get heap() {
    const placed = this.nodes.filter((node) => placeOf(node)?.position !== undefined)
    return placed.sort((a, b) => placeOf(a).position - placeOf(b).position)
  }

  get superNodes() {
    return this.nodes.filter((node) => node.status().places.some(({ role }) => role === 'super'))
  }

  /** A node that has yet to join. */
  spawn({ options, settings, bootstrap = this.nodes.slice(0, 1) } = {}) {
    return this.sim.add({
      protocol: hupProtocol({ ...this.options, ...options }),
      settings,
      bootstrap
    })
  }

  add(files = 0, init) {
    const node = this.spawn(init)
    node.announce(filesOf(node, files)).wait()
    return node
  }

  /** One node for each of these numbers of files, once they have settled. */
  populate(sizes) {
    const nodes = sizes.map((files) => this.add(files))
    this.settle()
    return nodes
  }

  settle(ms = 5000) {
    this.sim.run(ms)
    const each = (read) => new Map(this.nodes.map((node) => [node.peer, read(node)]))
    const statuses = each((node) => node.status())
    const machines = each((node) => node.process.machine)
    assert.deepEqual([...adapters.hup.flaws(statuses), ...adapters.hup.innerFlaws(machines)], [])
  }

  /** Waits until only the standing links are open. */
  idle() {
    this.settle(35_000)
  }

  /** The requests of one method that an action causes, as `[from, to]`. */
  requests(method, action) {
    const hops = []
    this.sim.run(0)
    this.sim.tap = ({ from, to, bytes }) => requestOf(bytes) === method.id && hops.push([from, to])
    action()
    this.sim.run(0)
    this.sim.tap = undefined
    return hops
  }

  /** Keeps looking up each holder's first file. Every lookup must end, and with that holder. */
  watch(askers, holders, ms) {
    const endAt = this.sim.now + ms
    let found = 0
    const ask = (holder) => {
      const [key] = filesOf(holder, 1)
      const call = this.sim.random.pick(askers).lookup(key)
      call.onEnd(() => {
        if (call.outcome === 'ok' && call.results.length === 1) found++
        else this.sim.fail(new Error(`${call.description}: ${call.outcome} without ${holder.peer}`))
        if (this.sim.now < endAt) this.sim.after(this.sim.random.between(1, 200), () => ask(holder))
      })
    }
    holders.forEach(ask)
    this.sim.run(ms)
    assert.ok(found > 2 * holders.length, `${found} lookups ended`)
  }
}
