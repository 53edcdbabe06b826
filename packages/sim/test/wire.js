/**
 * Lets a test see, drop, delay, rewrite and inject the frames of a node, simulated or real. The node
 * itself is left as it is, so a test that uses this depends on the protocol and not on its code.
 */
import { ASSIGN, GET_VIEW } from '../../clusters/dist/wire/index.js'
import { Frame, RelayedFrame } from '../../core/dist/wire/core.js'

export {
  HEARTBEAT,
  HEARTBEAT_NOW,
  CLAIM,
  ASK_HEAD,
  HELLO,
  JOIN,
  LEAVE,
  SUSPECT,
  ClaimResult,
  ASSIGN,
  STAND_IN,
  TermStatus
} from '../../clusters/dist/wire/index.js'
export { CARRY, CATCH_UP, CLOCK, DIGEST, FETCH } from '../../core/dist/broadcast/methods.js'

export const [REQUEST, REPLY, NOTICE, RELAY, RELAYED] = [1, 2, 3, 6, 7]

/** The name of the group that the root leads */
export const TOP = ''

/** A rule returns this to keep a frame from its node. */
export const DROP = Symbol('drop')

let lastId = 0

/** An id for a request that a test makes up. */
export const nextId = () => ++lastId

/** A request or a notice, as it is sent. */
export function frameOf(method, message) {
  const kind = method.reply === undefined ? NOTICE : REQUEST
  return Frame.encode({
    kind,
    id: nextId(),
    method: method.id,
    body: method.request.encode(message)
  })
}

/** A frame and the peer at its far end. One that goes by way of a relay is unwrapped. */
function open(peer, bytes) {
  const frame = Frame.decode(bytes)
  if (frame.kind !== RELAY && frame.kind !== RELAYED) return { ...frame, peer }
  return { ...Frame.decode(RelayedFrame.decode(frame.body).frame), peer: frame.peer.peer }
}

/** The frames of one life of one node, from the moment at which this is made. */
class Wire {
  #runtime
  #receive
  #sent = []
  #received = []
  /** The node's own requests by their ids, since a reply does not name its method */
  #requests = new Map()
  #rules = new Set()

  constructor(runtime) {
    const { host } = runtime
    const send = host.send.bind(host)
    this.#runtime = runtime
    this.#receive = runtime.receive.bind(runtime)
    // What the node only passes on as a relay is not its own
    host.send = (to, bytes) => {
      if (Frame.decode(bytes).kind !== RELAYED) this.#noteSent(open(to.peer, bytes))
      send(to, bytes)
    }
    runtime.receive = (from, bytes) => {
      if (Frame.decode(bytes).kind === RELAY || this.#admits(open(from, bytes)))
        this.#receive(from, bytes)
    }
  }

  /** The requests or notices of one method that the node has sent. */
  sent(method) {
    return messagesOf(this.#sent, method)
  }

  /** Those that have reached it. */
  received(method) {
    return messagesOf(this.#received, method)
  }

  /** The latest assignment that the node has been sent in a group, without a deputy's copies. */
  assignment(group) {
    const last = this.received(ASSIGN).findLast((each) => each.group === group)
    return last && { ...last, roster: undefined, table: undefined }
  }

  /**
   * Calls `rule(message, { from, answer })` before each request or notice of a method reaches the node.
   * The rule returns nothing to let it pass, `DROP`, or another message to take its place. `answer`
   * replies in the node's name. Returns the function that ends the rule.
   */
  on(method, rule) {
    return this.#add((frame) => {
      if (!carries(frame, method)) return undefined
      const answer = (reply) => {
        const bytes = Frame.encode({ kind: REPLY, id: frame.id, body: method.reply.encode(reply) })
        this.#runtime.host.send({ peer: frame.peer, addresses: [] }, bytes)
        return DROP
      }
      const result = rule(method.request.decode(frame.body), { from: frame.peer, answer })
      return result === undefined || result === DROP ? result : method.request.encode(result)
    })
  }

  /**
   * The same for the replies to the node's own requests, with `rule(reply, { from, request, deliver })`.
   * A rule that has dropped a reply can `deliver` it, or another, later.
   */
  onReply(method, rule) {
    return this.#add((frame) => {
      const asked = frame.kind === REPLY ? this.#requests.get(frame.id) : undefined
      if (asked?.method !== method.id) return undefined
      const result = rule(method.reply.decode(frame.body), {
        from: frame.peer,
        request: method.request.decode(asked.body),
        deliver: (reply) => this.#deliver({ ...frame, body: method.reply.encode(reply) })
      })
      return result === undefined || result === DROP ? result : method.reply.encode(result)
    })
  }

  /** Hands the node a message at once, as if a peer had sent it. That peer ignores the reply. */
  inject(from, method, message) {
    this.#receive(from.peer, frameOf(method, message))
  }

  /** Hands the node its latest assignment in a group again, with newer group info that has these changes. */
  reviseGroupInfo(group, changes) {
    const last = this.assignment(group)
    // Versions are the leader's clock in microseconds, and heartbeats may have brought a later one
    const version = Math.floor(this.#runtime.host.now() * 1000)
    const info = { ...last.info, ...changes(last.info), version }
    this.inject(last.term.leader, ASSIGN, { ...last, version, info })
  }

  #add(rule) {
    this.#rules.add(rule)
    return () => this.#rules.delete(rule)
  }

  #noteSent(frame) {
    this.#sent.push(frame)
    if (frame.kind === REQUEST) this.#requests.set(frame.id, frame)
  }

  /** Returns whether the frame is to reach the node as it came. */
  #admits(frame) {
    let { body } = frame
    for (const rule of this.#rules) {
      body = rule({ ...frame, body }) ?? body
      if (body === DROP) return false
    }
    this.#received.push({ ...frame, body })
    if (body !== frame.body) this.#deliver({ ...frame, body })
    return body === frame.body
  }

  #deliver({ peer, ...frame }) {
    this.#receive(peer, Frame.encode(frame))
  }
}

const carries = ({ kind, method }, { id }) => (kind === REQUEST || kind === NOTICE) && method === id

const messagesOf = (frames, method) =>
  frames.filter((frame) => carries(frame, method)).map(({ body }) => method.request.decode(body))

const wires = new WeakMap()

/** The wire of a runtime. It knows nothing of the frames before the first such call. */
export function wireOfRuntime(runtime) {
  if (!wires.has(runtime)) wires.set(runtime, new Wire(runtime))
  return wires.get(runtime)
}

/** The same for the present life of a simulated node. */
export const wireOf = (node) => wireOfRuntime(node.process.runtime)

/** Has the wire of each node that is added from now on know all of that node's frames. */
export function recordAll(sim) {
  const add = sim.add.bind(sim)
  sim.add = (options) => {
    const node = add(options)
    wireOf(node)
    return node
  }
}

/** Sends a request from one simulated node to another, and waits for the reply. */
export function ask(sim, from, to, method, request) {
  const { runtime } = from.process
  let outcome
  const asking = runtime.endpoint.ask(to.process.contact(), method, request)
  runtime.run(asking, (ended) => (outcome = ended))
  sim.runUntil(() => outcome !== undefined, 30_000)
  if (outcome?.value === undefined) throw new Error(`${to.peer} did not answer ${from.peer}`)
  return outcome.value
}

/**
 * What a simulated node answers when it is asked for the root: its view of the root, and for how much
 * longer it expects members that its overlay lacks. It is asked in its own name, which takes no time.
 */
export function rootAsSeenBy(sim, node) {
  const { view, convergenceMs } = ask(sim, node, node, GET_VIEW, { whenPublished: false })
  return { view, waitMs: convergenceMs }
}
