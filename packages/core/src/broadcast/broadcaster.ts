import {
  Recent,
  sleep,
  suspend,
  within,
  type Runtime,
  type Task,
  type With
} from '../runtime/index.ts'
import type { Contact, DigestReply, Fetch } from '../wire/core.ts'
import { Audience } from './audience.ts'
import { Backlog } from './backlog.ts'
import { PacketBuffer } from './buffer.ts'
import { CatchUp } from './catch-up.ts'
import { Forwarder } from './forwarder.ts'
import {
  CARRY,
  CONFIRM,
  DIGEST,
  FETCH,
  wireMs,
  type Fetched,
  type Mark,
  type Offer,
  type Packet
} from './methods.ts'
import { Outbox } from './outbox.ts'
import { readerOf } from './reader.ts'
import { isSealed } from './seal.ts'
import { SendQueues } from './send-queues.ts'
import { serveFetch } from './serve-fetch.ts'
import { isLarge, SizeLimits } from './size-limits.ts'
import { EVERYONE, type Spreader } from './spreader.ts'
import type { Stream } from './stream.ts'

const MARKS_AT_ONCE = 32

/** Delivers each broadcast once and in its sender's order, over any overlay's shape. */
export class Broadcaster {
  private readonly runtime: Runtime
  private readonly spreader: Spreader
  private readonly buffer: PacketBuffer
  private readonly limits: SizeLimits
  private readonly queues: SendQueues
  private readonly forwarder: Forwarder
  private readonly backlog: Backlog
  private readonly catchUp: CatchUp
  private readonly audiences = new Map<string, Audience>()
  private readonly outboxes = new Recent<string, Outbox>(4096)
  private readonly bookmarks = new Recent<string, number>(8192)
  /** What this node knew of the audiences that it has just left */
  private readonly lastMarks = new Recent<string, { marks: Mark[]; at: number }>(16)

  constructor(runtime: Runtime, spreader: Spreader) {
    this.runtime = runtime
    this.spreader = spreader
    this.buffer = new PacketBuffer(runtime)
    this.backlog = new Backlog(runtime)
    this.limits = new SizeLimits(runtime)
    this.queues = new SendQueues(runtime, this.limits)
    this.forwarder = new Forwarder(runtime, spreader, this.queues)
    const noteAll = (marks: Mark[], from: string): Task<Set<Stream>> => this.noteAll(marks, from)
    this.catchUp = new CatchUp({ runtime, audiences: this.audiences, noteAll })
    const { endpoint } = runtime
    endpoint.on(CARRY, (packet, from) => {
      runtime.counters.copies++
      runtime.run(this.receive(packet, from))
    })
    endpoint.serve(CONFIRM, (mark, from) => this.confirm(mark, from))
    endpoint.answer(FETCH, (fetch, from) => this.serve(fetch, from))
    endpoint.serve(DIGEST, ({ marks }, from) => this.digest(marks, from))
    runtime.wallClock.onStepBack = () => {
      for (const audience of this.audiences.values()) audience.retellAll()
    }
    runtime.onLost = (peer) => {
      for (const audience of this.audiences.values()) audience.lost(peer)
    }
  }

  /** For how long a packet can be fetched. */
  get retentionMs(): number {
    return this.runtime.timing.retentionMs
  }

  /** From now on this node is owed the audience's broadcasts. */
  enter(name: string, joinedAt = this.runtime.host.now()): void {
    if (this.audiences.has(name)) return
    const { runtime, buffer, spreader } = this
    const type = name === EVERYONE ? undefined : name
    const listening = (): boolean => this.audiences.get(name) === audience && spreader.listens(name)
    const audience: Audience = new Audience({
      runtime,
      joinedAt,
      buffer,
      backlog: this.backlog,
      bookmarks: this.bookmarks,
      neighbours: () => spreader.neighbours(name),
      isQueued: (peer) => this.queues.isWaiting(peer),
      onRefusal: (packet, addresses) => this.limits.refuse(packet, addresses),
      recover: (packet, from) => this.receive(packet, from, true),
      note: (mark, from) => this.note(mark, from),
      reader: readerOf({ runtime, type, listening })
    })
    this.audiences.set(name, audience)
    // A neighbour that has not noticed this node's absence will not tell it again
    const { marks = [], at = 0 } = this.lastMarks.get(name) ?? {}
    this.lastMarks.delete(name)
    for (const mark of marks) {
      const ageMs = wireMs(mark.ageMs + runtime.host.now() - at)
      if (ageMs < runtime.timing.retentionMs) audience.hear({ ...mark, ageMs }, mark.stream.author)
    }
    // What this node sent as an outsider is now for it to tell its neighbours of
    const sent = this.outboxes.get(name)?.latest
    if (sent !== undefined) audience.hear(sent, runtime.peer)
  }

  /** This node is owed what the audience has been sent since this time, and nothing older. */
  follow(name: string, since: number): void {
    this.enter(name, since)
    this.audiences.get(name)?.beginAt(since)
  }

  leave(name: string): void {
    const marks = this.audiences.get(name)?.close()
    if (marks !== undefined) this.lastMarks.set(name, { marks, at: this.runtime.host.now() })
    this.audiences.delete(name)
    const outbox = this.outboxes.get(name)
    if (outbox?.latest !== undefined && !outbox.reminding)
      this.runtime.run(this.remind(outbox, name))
  }

  /** The neighbours in some audience may have changed. */
  rewired(): void {
    for (const audience of this.audiences.values()) audience.scheduleGossip()
  }

  /** A neighbour may have forgotten what it was told of an audience's streams. */
  retell(name: string, peer: string): void {
    this.audiences.get(name)?.retell(peer)
  }

  /** This node has a new parent, through which the audience's broadcasts now come. */
  reattached(name: string, parent: Contact): void {
    this.runtime.run(this.catchUp.with(parent, name))
  }

  /** Sends this node's own broadcast. */
  *send(data: Uint8Array, name: string): Task {
    const { runtime } = this
    const outbox = this.outboxes.get(name) ?? new Outbox(runtime, this.buffer, name)
    this.outboxes.set(name, outbox)
    const { packet, sentAt } = yield* outbox.next(
      data,
      isLarge(data) ? this.checkSize(data, name) : undefined
    )
    const inside = this.audiences.has(name)
    if (inside) this.spread(packet, runtime.peer)
    if (name !== EVERYONE && !outbox.reminding) runtime.run(this.remind(outbox, name))
    if (inside && !packet.checkpoint) return

    // The packet has its number, so it must go on even if the caller gives up
    const journey: Task<unknown> = inside
      ? this.confirm(packet, runtime.peer)
      : this.spreader.handOver(name, () => ({
          packet: {
            ...packet,
            ageMs: wireMs(runtime.host.now() - sentAt),
            addresses: outbox.stream.addresses
          }
        }))
    yield* suspend<undefined>((resume) => {
      const { packetWaitMs, maxQueueingMs } = runtime.timing
      runtime.run(within(packet.checkpoint ? maxQueueingMs : packetWaitMs, journey), (outcome) => {
        if (packet.checkpoint) outbox.confirmed(packet.sequence)
        if (!inside) resume(undefined)
        if (!outcome.ok) throw outcome.error
      })
      if (inside) resume(undefined)
      return () => {}
    })
  }

  /** The offer as a peer can take it: a packet that is too large for the peer gives way to its mark. */
  *fitted(offer: Offer, to: Contact): Task<Offer> {
    const { packet } = offer
    if (packet === undefined || (yield* this.limits.fits(to, packet.data))) return offer
    const { stream, sequence, ageMs, addresses, seal } = packet
    return { mark: { stream, sequence, ageMs, addresses, seal } }
  }

  /** Takes what a sender from outside the audience hands over, at the receivers' pace. */
  *inject(name: string, { packet, mark }: Offer): Task {
    const item = packet ?? mark
    if (item?.stream.audience !== name || !(yield* isSealed(this.runtime, item))) return
    const { author } = item.stream
    if (packet !== undefined) {
      this.runtime.counters.copies++
      yield* this.receive(packet, author)
    }
    yield* this.note(item, author)
    if (packet?.checkpoint === true) yield* this.confirm(packet, author)
  }

  /** Ends when what this node sent in the last moment has arrived, so that it may stop. */
  flush(): Task {
    return this.forwarder.flush()
  }

  /**
   * The member that took a packet may have died with it, and an outsider has no neighbour in the
   * group to tell. So it reminds the group, until the same member has been told twice running.
   */
  private *remind(outbox: Outbox, name: string): Task {
    const { timing } = this.runtime
    const { stream } = outbox
    outbox.reminding = true
    for (let told: string | undefined, before; ; before = told) {
      const sequence = stream.next - 1
      yield* sleep(timing.recoveryMs)
      if (outbox.latest === undefined) break
      const offer = (): Offer => ({ mark: outbox.latest })
      told = this.audiences.has(name)
        ? this.runtime.peer
        : yield* within(timing.packetWaitMs, this.spreader.handOver(name, offer))
      if (told === before && sequence === stream.next - 1) break
    }
    outbox.reminding = false
  }

  private *checkSize(data: Uint8Array, name: string): Task {
    const neighbours = this.spreader.neighbours(this.audiences.has(name) ? name : EVERYONE)
    yield* this.limits.check(neighbours, data)
  }

  private serve(fetch: With<Fetch, 'stream'>, asker: string): Fetched {
    const { runtime, spreader } = this
    const { author, life, audience } = fetch.stream
    const sent = this.outboxes.get(audience)?.stream
    const own = author === runtime.peer && life === sent?.id.life
    const stream = own ? sent : this.audiences.get(audience)?.find(fetch.stream)
    const { maxBytes = Infinity } = fetch
    const size = stream?.held.get(fetch.first)?.packet.data.byteLength ?? 0
    if (own && size > maxBytes) this.limits.refused(maxBytes)
    return serveFetch(runtime, fetch, asker, stream, () => spreader.neighbours(audience))
  }

  private audienceOf({ stream, sequence }: Mark): Audience | undefined {
    const sensible = Number.isSafeInteger(sequence) && sequence > 0
    if (!sensible) return undefined
    this.spreader.passing?.(stream.audience)
    return this.audiences.get(stream.audience)
  }

  /** Returns whether the packet was genuine and new. */
  private *receive(packet: Packet, from: string, fetched = false): Task<boolean> {
    const known = this.audiences.get(packet.stream.audience)?.has(packet) === true
    const spare = known && !this.forwarder.awaits(packet)
    return (spare || (yield* this.isGenuine(packet, from))) && this.spread(packet, from, fetched)
  }

  /** Takes in a mark, if it is genuine, and returns its stream. */
  private *note(mark: Mark, from: string): Task<Stream | undefined> {
    const { latest } = this.audiences.get(mark.stream.audience)?.find(mark.stream) ?? {}
    const known = mark.sequence <= (latest?.sequence ?? 0)
    if (!known && !(yield* this.isGenuine(mark, from))) return undefined
    return this.audienceOf(mark)?.hear(mark, from)
  }

  /** An author that speaks for itself is known by its connection. */
  private *isGenuine(item: Mark | Packet, from: string): Task<boolean> {
    return from === item.stream.author || (yield* isSealed(this.runtime, item))
  }

  /** Takes in marks, and returns the streams of those that are genuine. */
  private *noteAll(marks: Mark[], from: string): Task<Set<Stream>> {
    const streams = new Set<Stream>()
    for (const [i, mark] of marks.entries()) {
      // Checking so many signatures must let other events in
      if (i % MARKS_AT_ONCE === MARKS_AT_ONCE - 1) yield* sleep(0)
      const stream = yield* this.note(mark, from)
      if (stream !== undefined) streams.add(stream)
    }
    return streams
  }

  private *digest(marks: Mark[], from: string): Task<DigestReply> {
    yield* this.noteAll(marks, from)
    const accepted = marks.every(({ stream }) => this.audiences.has(stream.audience))
    // An empty digest is how a peer asks for this node's limits
    return { accepted, limits: marks.length === 0 ? this.runtime.overlayLimits.own() : undefined }
  }

  /** Returns whether the packet was new. */
  private spread(packet: Packet, from: string, fetched = false): boolean {
    const fresh = this.audienceOf(packet)?.accept(packet, from)
    if (fresh === undefined) return false
    if (!fetched && fresh && from !== this.runtime.peer) this.backlog.arrived(packet)
    if (!fetched) this.forwarder.pass(packet, from, fresh)
    else if (fresh) this.forwarder.passFetched(packet, from)
    return fresh
  }

  /** Ends when this node and all behind it have a checkpoint, or have been given up on. */
  private *confirm(mark: Mark, from: string): Task<object> {
    yield* within(this.runtime.timing.checkpointWaitMs, this.arrival(mark, from))
    yield* within(this.runtime.timing.maxQueueingMs, this.forwarder.confirmed(mark, from))
    return {}
  }

  private *arrival(mark: Mark, from: string): Task {
    const stream = yield* this.note(mark, from)
    if (stream === undefined) return
    // A peer asks for a confirmation only after it has sent the packet
    stream.sentUpTo = Math.max(stream.sentUpTo, mark.sequence)
    yield* stream.advanced.until(() => stream.next > mark.sequence)
  }
}
