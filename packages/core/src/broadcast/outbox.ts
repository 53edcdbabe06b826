import type { Runtime } from '../kernel/runtime.ts'
import { Signal, type Task } from '../kernel/task.ts'
import type { StreamId } from '../wire/core.ts'
import { wireMs, type Packet } from './methods.ts'

const CHECKPOINT_PACKETS = 256
const CHECKPOINT_BYTES = 1024 * 1024
/** Unconfirmed checkpoints at which a sender waits */
const WINDOW = 3

/**
 * Numbers this node's packets to one audience, and keeps it from running further ahead of the
 * slowest receiver than the buffers reach back.
 */
export class Outbox {
  private readonly runtime: Runtime
  private readonly stream: StreamId
  private readonly opened = new Signal()
  private sequence = 0
  private sentAt = -Infinity
  private unconfirmed = 0
  private sinceCheckpoint = { packets: 0, bytes: 0 }

  constructor(runtime: Runtime, audience: string) {
    this.runtime = runtime
    this.stream = { author: runtime.peer, life: runtime.stamp(), audience }
  }

  /** Makes the next packet, once there is room. A checkpoint takes up room until `confirmed`. */
  *next(data: Uint8Array): Task<Packet> {
    yield* this.opened.until(() => this.unconfirmed < WINDOW)
    const now = this.runtime.host.now()
    const intervalMs = wireMs(now - this.sentAt)
    this.sentAt = now

    const since = this.sinceCheckpoint
    since.packets++
    since.bytes += data.byteLength
    const checkpoint = since.packets >= CHECKPOINT_PACKETS || since.bytes >= CHECKPOINT_BYTES
    if (checkpoint) {
      this.sinceCheckpoint = { packets: 0, bytes: 0 }
      this.unconfirmed++
    }
    return {
      stream: this.stream,
      sequence: ++this.sequence,
      data: data as Packet['data'],
      ageMs: 0,
      intervalMs,
      checkpoint
    }
  }

  confirmed(): void {
    this.unconfirmed--
    this.opened.notify()
  }
}
