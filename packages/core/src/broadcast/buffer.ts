import type { Runtime } from '../kernel/runtime.ts'
import { Signal, sleep, type Task } from '../kernel/task.ts'
import type { Held } from './stream.ts'

/** Several times a sender's window, so that a stalled stream can be fetched whole */
const MAX_PACKETS = 4096
const MIN_BYTES = 16 * 1024 * 1024
/** How many times the budget a buffer may hold while its packets are still needed */
const OVERDRAFT = 4

/**
 * The latest packets, kept for peers that missed them. A node has one buffer for its own packets and
 * one for all others, so that no traffic of others can push out what only the author is sure to have.
 */
export class PacketBuffer {
  /** How long anything waits for one packet. It outlasts two takeovers in a row. */
  readonly patienceMs: number
  /** Longer still, for a node that has yet to hear that there is a packet to wait for */
  readonly retentionMs: number
  /** How long a packet may wait in queues, and its sender for it, before a slow receiver is left behind */
  readonly maxQueueingMs: number

  private readonly runtime: Runtime
  private readonly maxBytes: number
  private readonly packets = new Set<Held>()
  private readonly filled = new Signal()
  private bytes = 0

  constructor(runtime: Runtime) {
    this.runtime = runtime
    this.patienceMs = Math.max(60_000, 6 * runtime.timing.failureMs)
    this.retentionMs = 2 * this.patienceMs
    this.maxQueueingMs = 5 * this.patienceMs
    this.maxBytes = Math.max(MIN_BYTES, 16 * runtime.settings.maxBroadcastBytes)
    runtime.run(this.expire())
  }

  /** Making room never raises a gap. A packet that goes before its turn has come is fetched again. */
  add(held: Held): void {
    this.packets.add(held)
    this.bytes += held.packet.data.byteLength
    for (const oldest of this.packets) {
      if (!this.isOver(1)) break
      if (oldest.stream.needs(oldest.packet.sequence) && !this.isOver(OVERDRAFT)) break
      this.remove(oldest)
    }
    this.filled.notify()
  }

  private isOver(budgets: number): boolean {
    return this.packets.size > budgets * MAX_PACKETS || this.bytes > budgets * this.maxBytes
  }

  private remove(held: Held): void {
    this.packets.delete(held)
    this.bytes -= held.packet.data.byteLength
    held.stream.held.delete(held.packet.sequence)
  }

  private *expire(): Task {
    for (;;) {
      yield* this.filled.until(() => this.packets.size > 0)
      yield* sleep(this.retentionMs / 8)
      const cutoff = this.runtime.host.now() - this.retentionMs
      for (const oldest of this.packets) {
        if (oldest.heldAt >= cutoff) break
        oldest.stream.release(oldest.packet.sequence)
        this.remove(oldest)
      }
    }
  }
}
