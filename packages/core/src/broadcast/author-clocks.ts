import { Recent, sample, within, type Runtime, type Task, type With } from '../runtime/index.ts'
import { ClockStatement, type ClockReply, type ClockRequest } from '../wire/core.ts'
import type { Contact, StreamId } from '../wire/core.ts'
import { CLOCK, streamKeyOf, type Packet } from './methods.ts'
import type { Stream } from './stream.ts'

/** This text is part of the signed bytes, so it cannot change. */
const KIND = 'clock'
/** By how much a clock may be wrong before its node is asked. An older message is taken for a replay. */
const MAX_SKEW_MS = 10 * 60_000
/** No packet's way is this long. */
const MAX_HOPS = 64

type Request = With<ClockRequest, 'stream'>

interface Parts {
  runtime: Pick<
    Runtime,
    | 'backoff'
    | 'detector'
    | 'endpoint'
    | 'host'
    | 'nonce'
    | 'peer'
    | 'signer'
    | 'timing'
    | 'wallClock'
  >
  neighbours: (audience: string) => Contact[]
  /** A stream that this node follows, or sends in this life. In another, its clock may have differed. */
  find: (id: StreamId) => Stream | undefined
}

/**
 * Tells a new packet from the replay of an old one, by the time at which it was signed. If it looks old, one of
 * the two clocks may be wrong. So the author is asked what its clock says, and signs that together with a
 * random number of the asker's. Nobody else can then make an old packet look new.
 *
 * The question goes back along the way that the stream has come, since the author may not be dialable.
 */
export class AuthorClocks {
  /** Whether any receiver has had to ask for this node's clock */
  wasAsked = false

  private readonly parts: Parts
  /** For each stream, how far its author's clock is ahead of `nowWithSleep` */
  private readonly offsetsMs = new Recent<string, number>(8192)

  constructor(parts: Parts) {
    this.parts = parts
    parts.runtime.endpoint.serve(CLOCK, (request) => this.answer(request))
  }

  /** Whether a packet is recent by this node's clock, or by what is known of its author's. */
  isRecent({ stream, seal }: Packet): boolean {
    const { timing, wallClock } = this.parts.runtime
    const expiresAt = seal.signedAt + timing.retentionMs + MAX_SKEW_MS
    if (wallClock.earliest() <= expiresAt) return true
    const offsetMs = this.offsetsMs.get(streamKeyOf(stream)) ?? Infinity
    return wallClock.nowWithSleep() + offsetMs <= expiresAt
  }

  /** Asks for an author's clock until it is known. Returns false if it is not to be had. */
  *learn(id: StreamId): Task<boolean> {
    const { packetWaitMs } = this.parts.runtime.timing
    return (yield* within(packetWaitMs, this.insist(id))) === true
  }

  private *insist(id: StreamId): Task<boolean> {
    const { runtime } = this.parts
    const { host, signer, timing, wallClock } = runtime
    for (let attempt = 0; ; attempt++) {
      const stream = this.parts.find(id)
      if (stream === undefined) return false
      const author = { peer: id.author, addresses: stream.addresses }
      const [other] = sample(this.parts.neighbours(id.audience), 1, host)
      const ways = [this.informerOf(stream), author.addresses.length > 0 ? author : other, other]
      const to = ways[attempt % ways.length] ?? author
      const nonce = runtime.nonce() * 2 ** 20 + (runtime.nonce() % 2 ** 20)
      const askedAt = wallClock.nowWithSleep()
      const { sleptMs } = wallClock
      const reply = yield* this.ask(to, { stream: id, nonce, hops: 0 })
      const { time, signature } = reply ?? {}
      if (time !== undefined && signature !== undefined) {
        const body = ClockStatement.encode({ stream: id, nonce, time })
        if (yield* signer.verify({ author: id.author, kind: KIND, body, signature })) {
          // A step of this node's clock since the question would make every packet look old.
          if (wallClock.sleptMs !== sleptMs) continue
          this.offsetsMs.set(streamKeyOf(id), time - askedAt)
          return true
        }
      }
      if (reply !== undefined && to.peer === id.author) return false
      yield* runtime.backoff(attempt + 4, timing.heartbeatMs)
    }
  }

  private *answer(request: Request): Task<ClockReply> {
    const { peer, signer, wallClock } = this.parts.runtime
    const { stream: id, nonce, hops } = request
    const stream = this.parts.find(id)
    if (stream === undefined || hops >= MAX_HOPS) return {}
    if (id.author !== peer)
      return (yield* this.ask(this.nextHopOf(stream), { ...request, hops: hops + 1 })) ?? {}
    this.wasAsked = true
    const time = Math.floor(wallClock.earliest())
    const signature = yield* signer.sign(KIND, ClockStatement.encode({ stream: id, nonce, time }))
    return { time, signature }
  }

  /** Release 0.1.0 never replies. */
  private ask(to: Contact, request: Request): Task<ClockReply | undefined> {
    const { endpoint, timing } = this.parts.runtime
    return within(timing.resendMs, endpoint.ask(to, CLOCK, request))
  }

  /** The way that a stream has come may be broken since. Any neighbour may then know another. */
  private nextHopOf(stream: Stream): Contact {
    const { detector, host } = this.parts.runtime
    const { audience, author } = stream.id
    const neighbours = this.parts.neighbours(audience)
    const best = neighbours.find(({ peer }) => peer === author) ?? this.informerOf(stream)
    return detector.isResponsive(best.peer) ? best : (sample(neighbours, 1, host)[0] ?? best)
  }

  /** The peer from which this node first heard of the stream's latest packet. */
  private informerOf({ id, latest: { from }, addresses }: Stream): Contact {
    const neighbour = this.parts.neighbours(id.audience).find(({ peer }) => peer === from)
    return neighbour ?? { peer: from, addresses: from === id.author ? addresses : [] }
  }
}
