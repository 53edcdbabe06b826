import { adapters, Simulation } from '@libp2p-overlays/sim'
import assert from 'node:assert/strict'

export { count } from './nodes.js'
export { holders, peersOf } from './simulated.js'

export const placeOf = (node, type) => node.status().clusters.find((at) => at.type === type)

/**
 * A simulated overlay of clusters. By default it has no latency, so that no upkeep falls within a
 * call.
 */
export class ClusterNetwork {
  /** @param protocolOf - Such as `pyramidProtocol` */
  constructor(protocolOf, { options, settings, latencyMs = [0, 0], seed } = {}) {
    this.protocolOf = protocolOf
    this.adapter = adapters[protocolOf().overlay]
    this.options = options
    this.sim = new Simulation({ settings, latencyMs, seed })
  }

  get nodes() {
    return this.sim.nodes.filter(({ state }) => state === 'running')
  }

  /** A node that has yet to join. */
  spawn({ options, settings, bootstrap = this.nodes.slice(0, 1) } = {}) {
    const protocol = this.protocolOf({ ...this.options, ...options })
    return this.sim.add({ protocol, settings, bootstrap })
  }

  /** A node that holds its own id under the type. */
  add(type, init) {
    const node = this.spawn(init)
    node.announce({ type, value: node.peer }).wait()
    return node
  }

  /** One node for each of these types, in order, once they have settled. */
  populate(types) {
    const nodes = types.map((type) => this.add(type))
    this.settle()
    return nodes
  }

  /** Lets 5 s pass, which is too short for anyone to be declared dead, and checks the structure. */
  settle() {
    this.sim.run(5000)
    const statuses = new Map(this.nodes.map((node) => [node.peer, node.status()]))
    assert.deepEqual([...this.adapter.flaws(statuses)], [])
  }

  /** The head table as `[code, type, peer]`. */
  table() {
    const { heads } = this.nodes.map((node) => node.status()).find(({ heads }) => heads.length > 0)
    return heads.map(({ code, type, peer }) => [code, type, peer])
  }

  /** The frames that an action causes, as `[from, to]`: all, or those that contain a text. */
  frames(action, text = '') {
    const frames = []
    this.sim.run(0)
    this.sim.tap = ({ from, to, bytes }) => {
      if (Buffer.from(bytes).includes(text)) frames.push([from, to])
    }
    action()
    this.sim.run(0)
    this.sim.tap = undefined
    return frames
  }

  /** Broadcasts, checks that just the receivers hear it, once each, and returns the copies. */
  broadcast(sender, { type, receivers = this.nodes } = {}) {
    const text = `a message at ${this.sim.now}`
    const data = new TextEncoder().encode(text)
    const copies = this.frames(() => {
      sender.broadcast(data, { type }).wait()
      // Long enough for a repair, which would show as more copies
      this.sim.run(5000)
    }, text)
    for (const node of this.nodes) {
      const heard = node.messages.filter((message) => Buffer.compare(message.data, data) === 0)
      const expected = node !== sender && receivers.includes(node) ? [[sender.peer, type]] : []
      assert.deepEqual(
        heard.map((message) => [message.from, message.type]),
        expected,
        `what ${node.peer} heard of ${sender.peer}`
      )
      assert.deepEqual(node.gaps, [])
    }
    return copies
  }
}
