import type { Runtime } from '../runtime/index.ts'
import type { Packet } from './methods.ts'

const CHECKPOINT_PACKETS = 256
const CHECKPOINT_BYTES = 1024 * 1024
/** A sender waits while this many of its checkpoints are unconfirmed */
const WINDOW = 3
/** How far a sender may be ahead of a suspect. These packets must fit the buffer's overdraft. */
const MAX_AHEAD = { packets: 32_768, bytes: 32 * 1024 * 1024 }

/** A place in a stream: the packets and the bytes that come before it. */
interface Position {
  packets: number
  bytes: number
}

/**
 * How far a sender is ahead of its receivers. Every so often a packet is made a checkpoint, and only a few
 * checkpoints may be unconfirmed.
 *
 * A confirmation that leaves out a suspect opens the window too. But then all nodes keep the packets from
 * that checkpoint on, in case the suspect or those behind it come back for them.
 */
export class Window {
  private readonly runtime: Pick<Runtime, 'host' | 'timing'>
  /** Each checkpoint that has yet to be confirmed: where its packets begin, and when it was sent */
  private readonly unconfirmed = new Map<number, { start: Position; sentAt: number }>()
  private end: Position = { packets: 0, bytes: 0 }
  private lastCheckpoint = this.end
  /** Where the packets that a suspect may lack begin, and when one was last left out */
  private kept: { start: Position; at: number } | undefined

  constructor(runtime: Pick<Runtime, 'host' | 'timing'>) {
    this.runtime = runtime
  }

  get open(): boolean {
    return this.unconfirmed.size < WINDOW
  }

  /** The first packet that some receiver may lack, or Infinity while nothing is unconfirmed. */
  get firstNeeded(): number {
    const starts = [...this.unconfirmed.values()].map(({ start }) => start.packets)
    return 1 + Math.min(...starts, this.kept?.start.packets ?? Infinity)
  }

  /** Counts the next packet, and returns what it must say of the window. */
  add(data: Uint8Array): Pick<Packet, 'checkpoint' | 'keepFrom' | 'lenient'> {
    this.end = { packets: this.end.packets + 1, bytes: this.end.bytes + data.byteLength }
    const { kept, lastCheckpoint: start } = this
    if (!this.isPast(start, { packets: CHECKPOINT_PACKETS, bytes: CHECKPOINT_BYTES }))
      return { checkpoint: false }
    this.unconfirmed.set(this.end.packets, { start, sentAt: this.runtime.host.now() })
    this.lastCheckpoint = this.end
    const lenient = kept === undefined || !this.isPast(kept.start, MAX_AHEAD)
    return { checkpoint: true, lenient, keepFrom: kept && kept.start.packets + 1 }
  }

  /** @param partial - Whether a suspect was left out */
  confirmed(checkpoint: number, partial: boolean): void {
    const { host, timing } = this.runtime
    const { start, sentAt = 0 } = this.unconfirmed.get(checkpoint) ?? {}
    if (start === undefined) return
    this.unconfirmed.delete(checkpoint)
    const { kept } = this
    if (partial) {
      const first = kept !== undefined && kept.start.packets < start.packets ? kept.start : start
      this.kept = { start: first, at: host.now() }
    } else if (kept !== undefined && sentAt - kept.at >= timing.formerNeighbourMs) {
      // An earlier checkpoint may have passed while those behind a dead node had no place yet.
      this.kept = undefined
    }
  }

  private isPast(start: Position, { packets, bytes }: Position): boolean {
    return this.end.packets - start.packets >= packets || this.end.bytes - start.bytes >= bytes
  }
}
