import type { Runtime } from '../kernel/runtime.ts'
import { Signal, sleep, type Task } from '../kernel/task.ts'
import type { Held } from './stream.ts'

/** Several times a sender's window, so that a stalled stream can be fetched whole */
const MAX_PACKETS = 4096
const MIN_BYTES = 16 * 1024 * 1024

/** The latest packets of all streams, kept for peers that missed them. */
export class PacketBuffer {
  /** How long anything waits for one packet. It outlasts two takeovers in a row. */
  readonly patienceMs: number
  /** Longer still, for a node that has yet to hear that there is a packet to wait for */
  readonly retentionMs: number

  private readonly runtime: Runtime
  private readonly maxBytes: number
  private readonly packets = new Set<Held>()
  private readonly filled = new Signal()
  private bytes = 0

  constructor(runtime: Runtime) {
    this.runtime = runtime
    this.patienceMs = Math.max(60_000, 6 * runtime.timing.failureMs)
    this.retentionMs = 2 * this.patienceMs
    this.maxBytes = Math.max(MIN_BYTES, 16 * runtime.settings.maxBroadcastBytes)
    runtime.run(this.expire())
  }

  add(held: Held): void {
    this.packets.add(held)
    this.bytes += held.packet.data.byteLength
    this.trim(() => this.packets.size > MAX_PACKETS || this.bytes > this.maxBytes)
    this.filled.notify()
  }

  private trim(due: (oldest: Held) => boolean): void {
    for (const oldest of this.packets) {
      if (!due(oldest)) return
      this.packets.delete(oldest)
      this.bytes -= oldest.packet.data.byteLength
      oldest.stream.release(oldest.packet.sequence)
    }
  }

  private *expire(): Task {
    for (;;) {
      yield* this.filled.until(() => this.packets.size > 0)
      yield* sleep(this.retentionMs / 8)
      const cutoff = this.runtime.host.now() - this.retentionMs
      this.trim(({ heldAt }) => heldAt < cutoff)
    }
  }
}
