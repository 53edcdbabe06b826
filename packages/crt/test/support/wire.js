import { GATHER, ASK_HEAD } from '../../../clusters/dist/wire/index.js'
import { Frame, RelayedFrame } from '../../../core/dist/wire/core.js'

const KINDS = [undefined, 'request', 'reply', 'notice', 'ping', 'pong', 'relay', 'relayed', 'bye']
const METHODS = { [ASK_HEAD.id]: 'inquire', [GATHER.id]: 'gather', 32: 'turn', 33: 'acknowledge' }

export const hop = (from, to) => [from.peer, to.peer]
export const hopsOf = (frames) => frames.map(({ from, to }) => [from, to])

/** The hops of a request along these nodes, and of a reply that retraces it. */
export function thereAndBack(...nodes) {
  const there = nodes.slice(1).map((to, i) => hop(nodes[i], to))
  return [...there, ...there.map((each) => each.toReversed()).reverse()]
}

/** Whether a frame is a request or a reply that carries a lookup. */
export const ofLookup = ({ method }) => method === 'inquire' || method === 'gather'

/**
 * Every frame that any node sends during an action, in order. A reply has its request's `method`.
 * A frame that a relay carries is `relayed`, and has the `kind` and `method` of the one inside.
 */
export function record(sim, action) {
  const frames = []
  const methods = new Map()
  sim.run(0)
  sim.tap = ({ at, from, to, bytes }) => {
    const outer = Frame.decode(bytes)
    const relayed = KINDS[outer.kind].startsWith('relay')
    const {
      kind: number,
      id,
      method: given,
      body
    } = relayed ? Frame.decode(RelayedFrame.decode(outer.body).frame) : outer
    const kind = KINDS[number]
    if (kind === 'request') methods.set(id, given)
    const method = METHODS[kind === 'reply' ? methods.get(id) : given]
    frames.push({ at, from, to, kind, id, method, relayed, body, bytes: Buffer.from(bytes) })
  }
  action()
  sim.run(0)
  sim.tap = undefined
  return frames
}

/** A lookup that has ended well, with its holders and every frame that was sent meanwhile. */
export function traced({ sim }, asker, key, options) {
  let call
  const frames = record(sim, () => (call = asker.lookup(key, options)).wait())
  return { call, frames, found: call.results.map(({ holder, hops }) => [holder.peer, hops]) }
}
