import type { Counters } from '../interface.ts'
import { Frame, type Contact } from '../wire/core.ts'
import type { Detector } from './detector.ts'
import type { Host } from './machine.ts'
import type { Codec, Method, Notice } from './method.ts'
import type { Scheduler } from './scheduler.ts'
import { suspend, type Task } from './task.ts'

const Kind = {
  request: 1,
  reply: 2,
  notice: 3,
  ping: 4,
  pong: 5,
  relay: 6,
  relayed: 7,
  bye: 8
} as const

/** Requests that may be in progress at once. Any more are dropped, and their senders try again. */
const MAX_SERVING = 8192
const ID_SPACE = 2 ** 32

/** How a frame came, which is how its answer returns. */
interface Origin {
  from: Contact
  via: Contact | undefined
}

interface Handler {
  request: Codec<unknown>
  reply?: Codec<unknown>
  run(request: unknown, from: string): unknown
  slow: boolean
}

interface Parts {
  host: Host
  scheduler: Scheduler
  detector: Detector
  counters: Counters
  /** Whether this node passes frames on for others */
  relays: boolean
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
  private readonly awaited = new Map<number, { peer: string; accept(body: Uint8Array): void }>()
  private readonly serving = new Map<string, Origin>()
  private nextId: number

  constructor(parts: Parts) {
    this.parts = parts
    this.self = parts.host.contact().peer
    // A reply meant for this peer's past life must not fit a request of this one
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

  /** The peer's reply, or undefined once it is dead. */
  insist<Q, R>(to: Contact, method: Method<Q, R>, request: NoInfer<Q>): Task<R | undefined> {
    return this.request(to, method, request, true)
  }

  /** The peer's reply, or undefined as soon as it is suspected. It may still have acted. */
  ask<Q, R>(to: Contact, method: Method<Q, R>, request: NoInfer<Q>): Task<R | undefined> {
    return this.request(to, method, request, false)
  }

  tell<M>(to: Contact | Contact[], notice: Notice<M>, message: NoInfer<M>): void {
    let frame: Uint8Array | undefined
    for (const contact of Array.isArray(to) ? to : [to]) {
      if (contact.peer === this.self) {
        this.parts.scheduler.enter(() => this.handlers.get(notice.id)?.run(message, this.self))
      } else {
        frame ??= encode(Kind.notice, 0, notice.id, notice.request.encode(message))
        this.transmit(contact, this.parts.detector.detourTo(contact.peer), frame)
      }
    }
  }

  ping(to: Contact, via: Contact | undefined): void {
    // The pong returns the id, which gives the round trip however late it comes
    this.transmit(to, via, encode(Kind.ping, this.clock()))
  }

  /** Spares a linked peer the wait for this node's silence. */
  bye(peer: string): void {
    this.transmit({ peer, addresses: [] }, undefined, encode(Kind.bye, 0))
  }

  receive(peer: string, bytes: Uint8Array): void {
    this.parts.counters.received++
    const from = { peer, addresses: [] }
    const frame = decode(Frame, bytes)
    if (frame === undefined) return
    if (frame.kind === Kind.relay) {
      if (!this.parts.relays || frame.peer === undefined || frame.peer.peer === this.self) return
      const relayed = Frame.encode({ kind: Kind.relayed, body: frame.body, peer: from })
      this.transmit(frame.peer, undefined, relayed)
    } else if (frame.kind === Kind.relayed) {
      const inner = decode(Frame, frame.body)
      if (inner === undefined || frame.peer === undefined || frame.peer.peer === this.self) return
      this.dispatch(inner, { from: frame.peer, via: from })
    } else if (frame.kind === Kind.bye) {
      this.parts.detector.departed(peer)
    } else {
      this.dispatch(frame, { from, via: undefined })
    }
  }

  private *request<Q, R>(
    to: Contact,
    method: Method<Q, R>,
    request: Q,
    patient: boolean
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
        accept: (body) => {
          const reply = decode(method.reply, body)
          if (reply === undefined) return
          leave()
          settle(reply)
        }
      })
      const leave = this.parts.detector.attend(to, {
        patient,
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
    const { detector } = this.parts
    const { peer } = origin.from
    switch (frame.kind) {
      case Kind.reply: {
        const awaited = this.awaited.get(frame.id)
        if (awaited?.peer === peer) awaited.accept(frame.body)
        detector.answered(peer, origin.via)
        return
      }
      case Kind.pong:
        detector.answered(peer, origin.via, (this.clock() - frame.id + ID_SPACE) % ID_SPACE)
        return
      case Kind.ping:
        this.transmit(origin.from, origin.via, encode(Kind.pong, frame.id))
        break
      case Kind.request:
      case Kind.notice:
        this.handle(frame, origin)
    }
    detector.heard(peer)
  }

  private handle(frame: Frame, origin: Origin): void {
    const handler = this.handlers.get(frame.method)
    if (handler === undefined) return
    const { reply } = handler
    if ((reply === undefined) !== (frame.kind === Kind.notice)) return
    const request = decode(handler.request, frame.body)
    if (request === undefined) return

    const respond = ({ from, via }: Origin, result: unknown): void => {
      if (reply === undefined) return
      this.transmit(from, via, encode(Kind.reply, frame.id, 0, reply.encode(result)))
    }
    if (!handler.slow) {
      respond(origin, handler.run(request, origin.from.peer))
      return
    }

    const key = `${origin.from.peer} ${frame.id}`
    const repeated = this.serving.has(key)
    if (!repeated && this.serving.size >= MAX_SERVING) return
    this.serving.set(key, origin)
    if (repeated) return
    const task = handler.run(request, origin.from.peer) as Task<unknown>
    this.parts.scheduler.spawn(task, (outcome) => {
      const latest = this.serving.get(key) ?? origin
      this.serving.delete(key)
      if (!outcome.ok) throw outcome.error
      respond(latest, outcome.value)
    })
  }

  private transmit(to: Contact, via: Contact | undefined, frame: Uint8Array): void {
    this.parts.counters.sent++
    if (via === undefined) this.parts.host.send(to, frame)
    else this.parts.host.send(via, encode(Kind.relay, 0, 0, frame, to))
  }

  private clock(): number {
    return Math.floor(this.parts.host.now()) % ID_SPACE
  }
}

/** The number of the method that a frame asks for, if it is a request. */
export function requestOf(bytes: Uint8Array): number | undefined {
  const frame = decode(Frame, bytes)
  return frame?.kind === Kind.request ? frame.method : undefined
}

function encode(
  kind: number,
  id: number,
  method?: number,
  body?: Uint8Array,
  peer?: Contact
): Uint8Array {
  return Frame.encode({ kind, id, method, body: body as Frame['body'] | undefined, peer })
}

/** Bytes that make no sense are ignored, like a message of an unknown kind. */
function decode<T>(codec: Pick<Codec<T>, 'decode'>, bytes: Uint8Array): T | undefined {
  try {
    return codec.decode(bytes)
  } catch {
    return undefined
  }
}
