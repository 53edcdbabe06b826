import { Recent, sleep, within, type Runtime, type Task } from '../runtime/index.ts'
import type { Confirmation } from '../wire/core.ts'
import { Audience } from './audience.ts'
import { Backlog } from './backlog.ts'
import type { PacketBuffer } from './buffer.ts'
import type { Forwarder } from './forwarder.ts'
import { wireMs, type Mark, type Packet } from './methods.ts'
import { readerOf } from './reader.ts'
import type { ReplayFilter } from './replay-filter.ts'
import { isSealed } from './seal.ts'
import type { SendQueues } from './send-queues.ts'
import type { SizeLimits } from './size-limits.ts'
import { EVERYONE, type Spreader } from './spreader.ts'
import type { Stream } from './stream.ts'

/** After checking this many signatures, a task lets other events run. */
const MARKS_AT_ONCE = 32

interface Parts {
  runtime: Runtime
  spreader: Spreader
  buffer: PacketBuffer
  limits: SizeLimits
  queues: SendQueues
  forwarder: Forwarder
  replays: ReplayFilter
}

/** Checks the packets and marks that reach this node, and hands them to their audience and the forwarder. */
export class Receiver {
  /** The audiences that this node is in, by name */
  readonly audiences = new Map<string, Audience>()

  private readonly parts: Parts
  private readonly backlog: Backlog
  /** For each stream of an audience that this node has left, the packet that was due next */
  private readonly bookmarks = new Recent<string, number>(8192)
  /** The marks of the audiences that this node has left most recently */
  private readonly lastMarks = new Recent<string, { marks: Mark[]; at: number }>(16)

  constructor(parts: Parts) {
    this.parts = parts
    this.backlog = new Backlog(parts.runtime)
  }

  /** Enters an audience that this node is not in. */
  enter(name: string, joinedAt: number): Audience {
    const { runtime, spreader, buffer, limits, queues, replays } = this.parts
    const type = name === EVERYONE ? undefined : name
    const listening = (): boolean => this.audiences.get(name) === audience && spreader.listens(name)
    const audience: Audience = new Audience({
      runtime,
      joinedAt,
      buffer,
      backlog: this.backlog,
      bookmarks: this.bookmarks,
      neighbours: () => spreader.neighbours(name),
      isQueued: (peer) => queues.isWaiting(peer),
      onRefusal: (packet, addresses) => limits.refuse(packet, addresses),
      recover: (packet, from) => this.receive(packet, from, true),
      note: (mark, from) => this.note(mark, from),
      reader: replays.before(readerOf({ runtime, type, listening }), listening)
    })
    this.audiences.set(name, audience)
    // A neighbour that has not noticed this node's absence will not send these marks again.
    const { marks = [], at = 0 } = this.lastMarks.get(name) ?? {}
    this.lastMarks.delete(name)
    for (const mark of marks) {
      const ageMs = wireMs(mark.ageMs + runtime.host.now() - at)
      if (ageMs < runtime.timing.retentionMs) audience.hear({ ...mark, ageMs }, mark.stream.author)
    }
    return audience
  }

  leave(name: string): void {
    const marks = this.audiences.get(name)?.close()
    if (marks !== undefined) this.lastMarks.set(name, { marks, at: this.parts.runtime.host.now() })
    this.audiences.delete(name)
  }

  /** Takes in a packet from a peer. Returns whether it was genuine and new. */
  *receive(packet: Packet, from: string, fetched = false): Task<boolean> {
    const known = this.audiences.get(packet.stream.audience)?.has(packet) === true
    // A mere duplicate is neither delivered nor passed on, so its signature is not checked.
    const duplicate = known && packet.detour?.wide !== true && !this.parts.forwarder.awaits(packet)
    return (
      (duplicate || (yield* this.isGenuine(packet, from))) && this.spread(packet, from, fetched)
    )
  }

  /** Takes in a packet that needs no more checks, and passes it on. Returns whether it was new. */
  spread(packet: Packet, from: string, fetched = false): boolean {
    const { runtime, forwarder } = this.parts
    const fresh = this.audienceOf(packet)?.accept(packet, from)
    if (fresh === undefined) return false
    if (!fetched && fresh && from !== runtime.peer) this.backlog.arrived(packet)
    if (!fetched) forwarder.pass(packet, from, fresh)
    else if (fresh) forwarder.passFetched(packet, from)
    return fresh
  }

  /** Takes in a mark, if it is genuine, and returns its stream. */
  *note(mark: Mark, from: string): Task<Stream | undefined> {
    const { latest } = this.audiences.get(mark.stream.audience)?.find(mark.stream) ?? {}
    const known = mark.sequence <= (latest?.sequence ?? 0)
    if (!known && !(yield* this.isGenuine(mark, from))) return undefined
    return this.audienceOf(mark)?.hear(mark, from)
  }

  /** Takes in marks, and returns the streams of those that are genuine. */
  *noteAll(marks: Mark[], from: string): Task<Set<Stream>> {
    const streams = new Set<Stream>()
    for (const [i, mark] of marks.entries()) {
      if (i % MARKS_AT_ONCE === MARKS_AT_ONCE - 1) yield* sleep(0)
      const stream = yield* this.note(mark, from)
      if (stream !== undefined) streams.add(stream)
    }
    return streams
  }

  /** Ends when this node and all nodes behind it have a checkpoint, or have been given up on. */
  *confirm(mark: Mark, from: string): Task<Confirmation> {
    const { runtime, forwarder } = this.parts
    const { checkpointWaitMs, maxQueueingMs } = runtime.timing
    const arrived = yield* within(checkpointWaitMs, this.arrival(mark, from))
    const behind = yield* within(maxQueueingMs, forwarder.confirmed(mark, from))
    return { partial: arrived !== true || behind?.partial !== false }
  }

  private *arrival(mark: Mark, from: string): Task<true> {
    const stream = yield* this.note(mark, from)
    if (stream === undefined) return true
    // A peer asks for a confirmation only after it has sent the packet.
    stream.sentUpTo = Math.max(stream.sentUpTo, mark.sequence)
    yield* stream.advanced.until(() => stream.next > mark.sequence)
    yield* this.parts.replays.passed(stream.id)
    return true
  }

  /** What comes straight from its author needs no signature, because the connection proves who sent it. */
  private *isGenuine(item: Mark | Packet, from: string): Task<boolean> {
    return from === item.stream.author || (yield* isSealed(this.parts.runtime, item))
  }

  private audienceOf({ stream, sequence }: Mark): Audience | undefined {
    if (!Number.isSafeInteger(sequence) || sequence <= 0) return undefined
    this.parts.spreader.passing?.(stream.audience)
    return this.audiences.get(stream.audience)
  }
}
