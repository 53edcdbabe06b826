import type { Counters } from '../interface.ts'
import { Frame, RelayedFrame, type Contact } from '../wire/core.ts'
import type { Crowding } from './crowding.ts'
import type { Detector } from './detector.ts'
import { decode, encode, Kind } from './frames.ts'
import type { Host } from './host.ts'
import type { Codec, Method, Notice } from './method.ts'
import { maxFrameBytesOf, SAFE_FRAME_BYTES, type PeerLimits } from './peer-limits.ts'
import type { RelayAuth } from './relay-auth.ts'
import { RequestBudget } from './request-budget.ts'
import type { Scheduler } from './scheduler.ts'
import { suspend, type Outcome, type Task } from './task.ts'

const ID_SPACE = 2 ** 32

/** The way by which a frame came. Its answer goes back the same way. */
interface Origin {
  from: Contact
  via: Contact | undefined
}

interface AwaitedReply {
  peer: string
  /** When the request was first sent */
  since: number
  accept(body: Uint8Array): void
}

interface Handler {
  request: Codec<unknown>
  reply?: Codec<unknown>
  run(request: unknown, from: string): unknown
  /** Whether `run` returns a task, and not the reply itself */
  slow: boolean
}

interface Parts {
  host: Host
  scheduler: Scheduler
  detector: Detector
  crowding: Crowding
  relayAuth: RelayAuth
  peerLimits: PeerLimits
  counters: Counters
  /** Whether a decoded message is within the limits */
  isWithinLimits(message: unknown): boolean
  /** Whether this node acts as a relay for others */
  relays(): boolean
}

/**
 * Requests and notices between state machines.
 *
 * A request is sent again whenever it may have been lost, so it can arrive twice, and after a
 * later one. Handlers must allow for both. A message to the node itself goes straight to its
 * handler, so no protocol needs a case for that.
 */
export class Endpoint {
  private readonly parts: Parts
  private readonly self: string
  private readonly handlers = new Map<number, Handler>()
  private readonly awaited = new Map<number, AwaitedReply>()
  private readonly serving = new Map<string, Origin>()
  private readonly budget: RequestBudget
  private nextId: number

  constructor(parts: Parts) {
    this.parts = parts
    this.self = parts.host.contact().peer
    this.budget = new RequestBudget(parts.host, parts.scheduler)
    // Ids start at random, so that a reply to a request from before a restart does not match a new
    // one.
    this.nextId = Math.floor(parts.host.random() * ID_SPACE)
  }

  on<M>(notice: Notice<M> & { reply?: never }, run: (message: M, from: string) => void): void {
    this.handlers.set(notice.id, { request: notice.request, run, slow: false })
  }

  /** Handles a method whose reply is known at once. */
  answer<Q, R>(method: Method<Q, R>, run: (request: Q, from: string) => NoInfer<R>): void {
    this.handlers.set(method.id, { ...method, run, slow: false })
  }

  /** Handles a method whose reply has to be waited for. */
  serve<Q, R>(method: Method<Q, R>, run: (request: Q, from: string) => Task<NoInfer<R>>): void {
    this.handlers.set(method.id, { ...method, run, slow: true })
  }

  /** Sends a request, and returns the reply. Returns undefined only when the peer is dead. */
  insist<Q, R>(to: Contact, method: Method<Q, R>, request: NoInfer<Q>): Task<R | undefined> {
    return this.request(to, method, request, true)
  }

  /**
   * Sends a request, and returns the reply. Returns undefined as soon as the peer is suspected,
   * though it may have acted on the request.
   */
  ask<Q, R>(to: Contact, method: Method<Q, R>, request: NoInfer<Q>): Task<R | undefined> {
    return this.request(to, method, request, false)
  }

  /** Sends a notice, which is not answered and may be lost. */
  tell<M>(to: Contact | Contact[], notice: Notice<M>, message: NoInfer<M>): void {
    let frame: Uint8Array | undefined
    for (const contact of Array.isArray(to) ? to : [to]) {
      if (contact.peer === this.self) {
        this.parts.scheduler.enter(() => this.handlers.get(notice.id)?.run(message, this.self))
      } else {
        frame ??= encode(Kind.notice, 0, notice.id, notice.request.encode(message))
        this.transmit(contact, this.parts.detector.relayFor(contact.peer), frame)
      }
    }
  }

  ping(to: Contact, via: Contact | undefined): void {
    // The id is the time of sending. The pong echoes it, which gives the round trip however late it
    // comes.
    this.transmit(to, via, encode(Kind.ping, this.clock()))
  }

  /** Tells a peer that this node is stopping, so that the peer need not wait for `failureTimeout`. */
  bye(peer: string): void {
    this.transmit({ peer, addresses: [] }, undefined, encode(Kind.bye, 0))
  }

  /** Tells a peer that its link is about to be closed because this node has too many. */
  shed(peer: string): void {
    this.transmit({ peer, addresses: [] }, undefined, encode(Kind.crowded, 0))
  }

  /** The peers from which a reply is awaited. If the link to one closes, it is dialled and asked again. */
  awaitedPeers(): string[] {
    return Array.from(this.awaited.values(), ({ peer }) => peer)
  }

  stop(): void {
    this.budget.stop()
  }

  receive(peer: string, bytes: Uint8Array): void {
    this.parts.counters.received++
    const from = { peer, addresses: [] }
    const frame = decode(Frame, bytes)
    if (frame === undefined) return
    if (frame.kind === Kind.relay || frame.kind === Kind.relayed) {
      const { kind, body, peer: other } = frame
      if (other === undefined || other.peer === this.self || !this.parts.isWithinLimits(other))
        return
      if (kind === Kind.relayed)
        this.parts.scheduler.spawn(this.receiveRelayed(body, { from: other, via: from }))
      else if (this.parts.relays() && !this.parts.host.congested(other.peer))
        this.transmit(other, undefined, encode(Kind.relayed, 0, 0, body, from))
    } else if (frame.kind === Kind.bye) {
      this.parts.detector.departed(peer)
    } else if (frame.kind === Kind.crowded) {
      this.parts.crowding.note(peer)
    } else {
      this.dispatch(frame, { from, via: undefined })
    }
  }

  private *request<Q, R>(
    to: Contact,
    method: Method<Q, R>,
    request: Q,
    untilDead: boolean
  ): Task<R | undefined> {
    if (to.peer === this.self) {
      const handler = this.handlers.get(method.id)
      const result = handler?.run(request, this.self)
      return handler?.slow === true ? yield* result as Task<R> : (result as R | undefined)
    }
    const id = (this.nextId = (this.nextId + 1) % ID_SPACE)
    const frame = encode(Kind.request, id, method.id, method.request.encode(request))
    const now = this.parts.host.now()
    return yield* suspend<R | undefined>((resume) => {
      const settle = (reply?: R): void => {
        this.awaited.delete(id)
        resume(reply)
      }
      this.awaited.set(id, {
        peer: to.peer,
        since: now,
        accept: (body) => {
          const reply = this.read(method.reply, body)
          if (reply === undefined) return
          leave()
          settle(reply)
        }
      })
      const leave = this.parts.detector.track(to, {
        untilDead,
        since: now,
        sentAt: now,
        stale: false,
        send: (via) => {
          this.transmit(to, via, frame)
        },
        abandon: settle
      })
      return () => {
        this.awaited.delete(id)
        leave()
      }
    })
  }

  private dispatch(frame: Frame, origin: Origin): void {
    const { detector, host } = this.parts
    const { peer } = origin.from
    switch (frame.kind) {
      case Kind.reply: {
        const awaited = this.awaited.get(frame.id)
        const isAwaited = awaited?.peer === peer
        if (isAwaited) awaited.accept(frame.body)
        const sentAt = isAwaited ? awaited.since : -Infinity
        detector.answered(peer, origin.via, { sentAt, isPong: false })
        return
      }
      case Kind.pong: {
        const sentAt = host.now() - ((this.clock() - frame.id + ID_SPACE) % ID_SPACE)
        detector.answered(peer, origin.via, { sentAt, isPong: true })
        return
      }
      case Kind.ping:
        this.transmit(origin.from, origin.via, encode(Kind.pong, frame.id))
        break
      case Kind.request:
      case Kind.notice:
        this.handle(frame, origin)
    }
    detector.heard(peer, origin.via)
  }

  private handle({ kind, id, method, body }: Frame, origin: Origin): void {
    const handler = this.handlers.get(method)
    if (handler === undefined) return
    const { peer } = origin.from
    const { reply } = handler
    if ((reply === undefined) !== (kind === Kind.notice)) return
    if (reply === undefined) {
      const message = this.read(handler.request, body)
      if (message !== undefined) handler.run(message, peer)
      return
    }

    const key = `${peer} ${id}`
    if (this.serving.has(key)) {
      this.serving.set(key, origin)
      return
    }
    const run = (bytes: Uint8Array, done: () => void): void => {
      this.serving.set(key, origin)
      this.execute(handler, bytes, peer, (outcome) => {
        const { from, via } = this.serving.get(key) ?? origin
        this.serving.delete(key)
        done()
        if (outcome === undefined) return
        if (!outcome.ok) throw outcome.error
        const frame = encode(Kind.reply, id, 0, reply.encode(outcome.value))
        if (frame.length <= SAFE_FRAME_BYTES) this.transmit(from, via, frame)
        else this.parts.scheduler.spawn(this.replyIfFitting({ from, via }, frame))
      })
    }
    this.budget.submit({ peer, method, id, link: origin.via?.peer ?? peer, body, run })
  }

  /**
   * Decodes a request and runs its handler.
   *
   * @param end - Called once. It gets no outcome if the request is malformed or over the limits.
   */
  private execute(
    handler: Handler,
    body: Uint8Array,
    from: string,
    end: (outcome?: Outcome<unknown>) => void
  ): void {
    const request = this.read(handler.request, body)
    if (request === undefined) return end()
    let value
    try {
      value = handler.run(request, from)
    } catch (error) {
      return end({ ok: false, error })
    }
    if (handler.slow) this.parts.scheduler.spawn(value as Task<unknown>, end)
    else end({ ok: true, value })
  }

  /**
   * Sends a large reply only if the peer's limits allow it. The peer would otherwise close the link
   * and ask again, without end.
   */
  private *replyIfFitting({ from, via }: Origin, frame: Uint8Array): Task {
    const { host, peerLimits } = this.parts
    const limits = yield* peerLimits.of(from)
    if (limits === undefined || frame.length <= maxFrameBytesOf(limits)) {
      return this.transmit(from, via, frame)
    }
    host.emit({
      kind: 'warning',
      message:
        'An answer was not sent, because it is far over the limits of the member that asked. Give all members the same limits.'
    })
  }

  private *receiveRelayed(bytes: Uint8Array, origin: Origin): Task {
    const relayed = this.read(RelayedFrame, bytes)
    if (relayed === undefined || !(yield* this.parts.relayAuth.accept(origin.from.peer, relayed)))
      return
    const frame = decode(Frame, relayed.frame)
    if (frame !== undefined) this.dispatch(frame, origin)
  }

  private transmit(to: Contact, via: Contact | undefined, frame: Uint8Array): void {
    this.parts.counters.sent++
    if (via === undefined) this.parts.host.send(to, frame)
    else this.parts.scheduler.spawn(this.sendThroughRelay(to, via, frame))
  }

  private *sendThroughRelay(to: Contact, via: Contact, frame: Uint8Array): Task {
    const relayed = yield* this.parts.relayAuth.sign(to.peer, frame)
    if (relayed !== undefined) this.parts.host.send(via, encode(Kind.relay, 0, 0, relayed, to))
  }

  private read<T>(codec: Pick<Codec<T>, 'decode'>, bytes: Uint8Array): T | undefined {
    const message = decode(codec, bytes)
    return this.parts.isWithinLimits(message) ? message : undefined
  }

  private clock(): number {
    return Math.floor(this.parts.host.now()) % ID_SPACE
  }
}
