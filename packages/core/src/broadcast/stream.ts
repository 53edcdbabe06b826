import { Signal } from '../runtime/index.ts'
import type { Seal, StreamId } from '../wire/core.ts'
import { wireMs, type Mark, type Packet } from './methods.ts'

export interface BufferedPacket {
  stream: Stream
  packet: Packet
  /**
   * When the author sent it, by this node's clock. This is never too early, because time in transit
   * is not counted.
   */
  sentAt: number
  heldAt: number
  /** The packet was over this node's limit, so its data is not kept and it is delivered as a gap */
  refused?: boolean
  /** For a large packet: the peers that have fetched it without saying what size they take */
  servedTo?: string[]
}

export interface Reader {
  deliver(held: BufferedPacket): void
  gap(stream: StreamId): void
}

/**
 * One sender's packets to one audience, put back in order.
 *
 * A new member must get only the packets that were sent after it joined. It can work out by itself
 * where those begin, because each packet carries its own age and the time since the packet before it.
 */
export class Stream {
  readonly id: StreamId
  readonly held = new Map<number, BufferedPacket>()
  readonly advanced = new Signal()
  /** The number of the next packet to deliver */
  next: number
  /** Packets below this were sent before this node joined */
  first: number
  /** The latest packet known to exist, and who told of it */
  latest = { sequence: 0, sentAt: -Infinity, from: '' }

  /** The last packet that a neighbour says it has sent here, so that no queue can still hold it */
  sentUpTo = 0

  /**
   * The first packet that some receiver may lack. The author sets it while a checkpoint is unconfirmed,
   * and has the others set it while a suspect is left out.
   */
  unconfirmedFrom = Infinity

  /** The seal of the latest packet */
  seal: Seal = { signedAt: 0, digest: new Uint8Array(), signature: new Uint8Array() }

  /**
   * The author's addresses. An author that has none can still be asked by the peers that it is linked
   * to.
   */
  addresses: string[] = []

  private readonly reader: Reader

  constructor(id: StreamId, reader: Reader, first = 1) {
    this.first = this.next = first
    this.id = id
    this.reader = reader
  }

  get behind(): boolean {
    return this.next <= this.latest.sequence
  }

  /** The last packet of the run that is missing from `next` on. */
  get lastMissing(): number {
    let last = this.latest.sequence
    for (const sequence of this.held.keys()) {
      if (sequence > this.next) last = Math.min(last, sequence - 1)
    }
    return last
  }

  /** Whether the packet that is due should have come by now, since a later one or its confirmation has. */
  get overdue(): boolean {
    return this.next <= this.sentUpTo || this.lastMissing < this.latest.sequence
  }

  /** The mark of the latest packet. */
  markAt(now: number): Mark {
    const { sequence, sentAt } = this.latest
    return {
      stream: this.id,
      sequence,
      ageMs: wireMs(now - sentAt),
      addresses: this.addresses,
      seal: this.seal
    }
  }

  /**
   * Whether a packet has come before. One from before this node joined counts as new, because other
   * nodes may need it passed on.
   */
  has(sequence: number): boolean {
    return this.held.has(sequence) || (sequence >= this.first && sequence < this.next)
  }

  /** Notes that a packet exists. Returns whether that is news. */
  learn(sequence: number, sentAt: number, from: string, joinedAt: number): boolean {
    if (sentAt < joinedAt) this.beginAt(sequence + 1)
    if (sequence === this.latest.sequence) this.latest.sentAt = Math.min(this.latest.sentAt, sentAt)
    if (sequence <= this.latest.sequence) return false
    this.latest = { sequence, sentAt, from }
    return true
  }

  add(held: BufferedPacket, joinedAt: number): void {
    const { sequence, intervalMs } = held.packet
    this.held.set(sequence, held)
    if (held.sentAt - intervalMs < joinedAt) this.beginAt(sequence)
    this.drain()
  }

  /** Reports a gap, and goes on after the missing packets. */
  skip(): void {
    this.reader.gap(this.id)
    this.next = this.lastMissing + 1
    this.drain()
  }

  /**
   * Drops a packet for good. If it was still waiting for earlier packets, those are reported as a gap
   * and it is delivered.
   */
  release(sequence: number): void {
    while (this.next <= sequence) this.skip()
    this.held.delete(sequence)
  }

  /** Whether a packet has yet to be delivered here or has yet to be confirmed. */
  needs(sequence: number): boolean {
    return sequence >= Math.min(this.next, this.unconfirmedFrom)
  }

  private beginAt(sequence: number): void {
    if (sequence <= this.next) return
    this.first = this.next = sequence
    this.drain()
  }

  private drain(): void {
    for (let held; (held = this.held.get(this.next)) !== undefined; this.next++) {
      this.reader.deliver(held)
    }
    this.advanced.notify()
  }
}
