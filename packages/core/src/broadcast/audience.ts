import {
  Recent,
  Signal,
  sleep,
  type Cancel,
  type Runtime,
  type TaskScope,
  type Task
} from '../runtime/index.ts'
import type { Contact, StreamId } from '../wire/core.ts'
import type { Backlog } from './backlog.ts'
import type { PacketBuffer } from './buffer.ts'
import { DIGEST, streamKeyOf, type Mark, type Packet } from './methods.ts'
import { repair, type RepairContext } from './repair.ts'
import { copyOf } from './seal.ts'
import { Stream, type Reader } from './stream.ts'

const MAX_STREAMS = 8192
/**
 * An author starts a new stream with each restart. Only this many are kept, so that it cannot push
 * out other authors' streams.
 */
const MAX_LIVES = 16
const DIGEST_MARKS = 256

/**
 * A stream, and when and from whom this node last had news of it. News means hearing of a later
 * packet.
 */
interface Followed {
  stream: Stream
  /** The value of the audience's news counter at that time */
  news: number
  /** When the news came, by the steady clock and by the wall clock */
  heardAt: number
  heardAtWall: number
  /** Who brought the news, unless that peer may have forgotten it since */
  informer: string | undefined
}

interface Parts extends RepairContext {
  buffer: PacketBuffer
  reader: Reader
  /** Whether packets wait to be sent to a peer */
  isQueued: (peer: string) => boolean
  /** Called with a packet that is over this node's limit, and with its author's addresses */
  onRefusal: (packet: Packet, addresses: string[]) => void
  /** How far streams had come when this node last left their audiences */
  bookmarks: Map<string, number>
}

/**
 * The streams of one audience that this node is in, which is the whole overlay or a group.
 *
 * A missing packet shows when a later one arrives. To show the loss of the last packet too, nodes
 * gossip: a moment after any news, a node sends each neighbour the marks of the streams that have
 * advanced. A new neighbour is sent the marks of all recent streams, so the news also crosses links
 * that replace broken ones.
 */
export class Audience implements RepairContext {
  readonly runtime: Runtime
  readonly backlog: Backlog
  readonly neighbours: () => Contact[]
  readonly recover: Parts['recover']
  readonly note: Parts['note']

  private readonly parts: Parts
  /** When this node joined, by the steady clock, and how long it may have slept before that */
  private joined: { at: number; sleptMs: number }
  /** Whether `beginAt` has moved that time, so that a stream may have to pass over packets in its middle */
  private rejoined = false
  /** Packets from before this time may be of a stream that was forgotten */
  private forgottenAt = -Infinity
  private readonly scope: TaskScope
  /** In the order of their last news */
  private readonly streams = new Map<string, Followed>()
  /** The keys of each author's streams, the oldest first */
  private readonly lives = new Recent<string, string[]>(MAX_STREAMS)
  private readonly repairing = new Map<Stream, Cancel>()
  /**
   * For each neighbour, the value of the news counter that it has been told up to, and whether a
   * digest is on its way
   */
  private told = new Map<string, { news: number; busy: boolean }>()
  private readonly gossipWanted = new Signal()
  private news = 0
  private gossipDue = false

  constructor(parts: Parts) {
    this.parts = parts
    this.runtime = parts.runtime
    this.backlog = parts.backlog
    this.neighbours = parts.neighbours
    this.recover = parts.recover
    this.note = parts.note
    this.joined = { at: parts.joinedAt, sleptMs: parts.runtime.wallClock.sleptMs }
    this.scope = parts.runtime.scope()
    this.scope.spawn(this.gossip())
  }

  get joinedAt(): number {
    return this.joinedAtFor(undefined)
  }

  find(id: StreamId): Stream | undefined {
    return this.streams.get(streamKeyOf(id))?.stream
  }

  has({ stream, sequence }: Mark): boolean {
    const known = this.find(stream)
    if (known === undefined) return false
    return stream.author === this.runtime.peer ? sequence < known.next : known.has(sequence)
  }

  /** Takes in a packet. Returns whether it is new. */
  accept(packet: Packet, from: string): boolean {
    if (this.has(packet)) return false
    const heldAt = this.runtime.host.now()
    const stream = this.learn(packet, from)
    // This node's own packets are kept by its outbox.
    if (packet.stream.author === this.runtime.peer) return true
    if (packet.checkpoint) stream.unconfirmedFrom = packet.keepFrom ?? Infinity
    const refused = packet.data.byteLength > this.runtime.settings.maxBroadcastBytes
    if (refused) this.parts.onRefusal(packet, stream.addresses)
    // The data is copied, because it is a view that would keep a whole batch of frames in memory.
    const kept = {
      ...packet,
      stream: stream.id,
      data: refused ? new Uint8Array() : new Uint8Array(packet.data),
      seal: copyOf(packet.seal),
      route: undefined,
      detour: undefined
    }
    const held = { stream, packet: kept, sentAt: heldAt - packet.ageMs, heldAt, refused }
    stream.add(held, this.joinedAtFor(stream))
    this.parts.buffer.add(held)
    this.startRepair(stream)
    return true
  }

  /** Notes that a packet exists, and fetches it unless it arrives soon. */
  hear(mark: Mark, from: string): Stream {
    const stream = this.learn(mark, from)
    this.startRepair(stream)
    return stream
  }

  /** Stops waiting for packets that were sent before this time. */
  beginAt(time: number): void {
    if (time > this.joined.at) {
      this.joined = { at: time, sleptMs: this.runtime.wallClock.sleptMs }
      this.rejoined = true
    }
    for (const stream of this.repairing.keys()) {
      const { sequence, sentAt, from } = stream.latest
      stream.learn(sequence, sentAt, from, this.joinedAtFor(stream))
    }
  }

  /** Call this when there is news, or when there may be new neighbours. */
  scheduleGossip(): void {
    if (this.gossipDue || this.streams.size === 0) return
    this.gossipDue = true
    this.gossipWanted.notify()
  }

  /**
   * Sends all marks again. After the wall clock has been put back, news that seemed too old to send
   * may be recent.
   */
  retellAll(): void {
    this.told.clear()
    this.scheduleGossip()
  }

  /** The wall clock stepped forward at this time, and no sleep has made the earlier news stale. */
  discountStep(steppedAt: number, stepMs: number): void {
    for (const followed of this.streams.values())
      if (followed.heardAt < steppedAt) followed.heardAtWall += stepMs
    this.retellAll()
  }

  retell(peer: string): void {
    this.told.delete(peer)
    this.scheduleGossip()
  }

  /** The marks of the streams that have had news within `bypassMs`. */
  recentMarks(): Mark[] {
    const { host, timing } = this.runtime
    const recent = [...this.streams.values()].filter(
      (each) => this.sinceHeardMs(each) < timing.bypassMs
    )
    return recent.slice(-DIGEST_MARKS).map(({ stream }) => stream.markAt(host.now()))
  }

  /**
   * Call this when a link is lost. A neighbour may restart and be back before it is missed, so it is
   * sent all marks again.
   */
  lost(peer: string): void {
    if (this.streams.size === 0) return
    if (!this.told.has(peer) && !this.neighbours().some((each) => each.peer === peer)) return
    for (const entry of this.streams.values())
      if (entry.informer === peer) entry.informer = undefined
    this.retell(peer)
  }

  /** Stops all repairs and gossip, and returns the marks of the latest streams. */
  close(): Mark[] {
    this.scope.close()
    for (const [key, { stream }] of this.streams) this.parts.bookmarks.set(key, stream.next)
    const now = this.runtime.host.now()
    return [...this.streams.values()].slice(-DIGEST_MARKS).map(({ stream }) => stream.markAt(now))
  }

  private learn({ stream: id, sequence, ageMs, addresses, seal }: Mark, from: string): Stream {
    const key = streamKeyOf(id)
    const stream = this.streams.get(key)?.stream ?? this.open(id, key)
    if (addresses.length > 0) stream.addresses = addresses
    // A node never waits for its own packets.
    const joinedAt = id.author === this.runtime.peer ? Infinity : this.joinedAtFor(stream)
    if (!stream.learn(sequence, this.runtime.host.now() - ageMs, from, joinedAt)) return stream
    stream.seal = copyOf(seal)
    this.streams.delete(key)
    const [heardAt, heardAtWall] = [this.runtime.host.now(), this.runtime.wallClock.latest()]
    this.streams.set(key, { stream, news: ++this.news, heardAt, heardAtWall, informer: from })
    for (const [oldest, { stream: forgotten }] of this.streams) {
      if (this.streams.size <= MAX_STREAMS) break
      this.forget(oldest)
      // Its packets could no longer be told from new ones, so they must count as too old
      this.forgottenAt = Math.max(this.forgottenAt, forgotten.latest.sentAt + 1)
    }
    this.scheduleGossip()
    return stream
  }

  /**
   * The time from which a stream's packets are due here. Packets age while this node sleeps, but its steady
   * clock stands still, so the sleep is taken off. What looks like a sleep may be a step of the wall clock,
   * though. So a long one counts only for a stream that is being delivered, which has no older packets to come.
   * A step back can hide a sleep, so such a stream goes by no clock at all if it need not.
   */
  private joinedAtFor(stream: Stream | undefined): number {
    const { timing, wallClock } = this.runtime
    const sleptMs = wallClock.sleptMs - this.joined.sleptMs
    const delivering = stream !== undefined && stream.next > stream.first
    if (delivering && !this.rejoined) return this.forgottenAt
    const countedMs = delivering ? sleptMs : Math.min(sleptMs, timing.failureMs)
    return Math.max(this.joined.at - countedMs, this.forgottenAt)
  }

  private open(id: StreamId, key: string): Stream {
    const { reader, bookmarks } = this.parts
    const lives = [...(this.lives.get(id.author) ?? []).filter((life) => life !== key), key]
    for (const oldest of lives.splice(0, lives.length - MAX_LIVES)) this.forget(oldest)
    this.lives.set(id.author, lives)
    return new Stream(id, reader, bookmarks.get(key))
  }

  private forget(key: string): void {
    const { stream } = this.streams.get(key) ?? {}
    if (stream === undefined) return
    this.streams.delete(key)
    this.repairing.get(stream)?.()
    this.repairing.delete(stream)
  }

  private startRepair(stream: Stream): void {
    if (!stream.behind || this.repairing.has(stream)) return
    this.repairing.set(stream, this.scope.spawn(this.repair(stream)))
  }

  private *repair(stream: Stream): Task {
    yield* repair(this, stream)
    this.repairing.delete(stream)
  }

  /**
   * The time since the last news of a stream. It includes any sleep, which only the wall clock shows,
   * so that stale news is not passed on.
   */
  private sinceHeardMs({ heardAt, heardAtWall }: Followed): number {
    const { host, wallClock } = this.runtime
    return Math.max(host.now() - heardAt, wallClock.current() - heardAtWall)
  }

  private *gossip(): Task {
    for (;;) {
      yield* this.gossipWanted.until(() => this.gossipDue)
      yield* sleep(this.runtime.timing.suspicionMs)
      this.gossipDue = false
      const before = this.told
      this.told = new Map()
      for (const neighbour of this.neighbours()) {
        const told = before.get(neighbour.peer) ?? { news: 0, busy: false }
        this.told.set(neighbour.peer, told)
        if (told.busy || told.news === this.news) continue
        if (this.parts.isQueued(neighbour.peer)) {
          // A mark would make the neighbour fetch packets that are already queued for it.
          this.gossipDue = true
          continue
        }
        told.busy = true
        this.scope.spawn(this.tell(neighbour, told))
      }
    }
  }

  private *tell(neighbour: Contact, told: { news: number; busy: boolean }): Task {
    const now = this.runtime.host.now()
    const marks: Mark[] = []
    let upTo = told.news
    for (const followed of this.streams.values()) {
      const { stream, news, informer } = followed
      if (news <= told.news) continue
      if (marks.length === DIGEST_MARKS) break
      upTo = news
      const sinceHeardMs = this.sinceHeardMs(followed)
      // The neighbour that brought the news needs no mark. But after a heartbeat it may have left and
      // come back without it.
      const knows = informer === neighbour.peer && sinceHeardMs < this.runtime.timing.heartbeatMs
      // A packet's own age leaves out any time for which this node has slept
      const ageMs = Math.max(now - stream.latest.sentAt, sinceHeardMs)
      if (knows || ageMs > this.runtime.timing.retentionMs) continue
      marks.push(stream.markAt(now))
    }
    const reply =
      marks.length === 0
        ? { accepted: true }
        : yield* this.runtime.endpoint.ask(neighbour, DIGEST, { marks })
    told.busy = false
    if (reply?.accepted === true) told.news = upTo
    if (told.news < this.news) this.scheduleGossip()
  }
}
