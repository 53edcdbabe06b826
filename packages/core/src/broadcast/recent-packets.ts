import { Signal, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Packet } from './methods.ts'
import type { Hop } from './spreader.ts'

/** This much data keeps a line of 1 Mbit/s busy for a second. A sender's full window is always more. */
export const HEAVY_BYTES = 128 * 1024
/** More than a sender's window. Older packets are left to repair. */
const MAX_BYTES = 8 * 1024 * 1024
/** What a packet takes on the wire besides its data */
const OVERHEAD_BYTES = 256

/** A packet that this node has taken in, and the hops that it has passed it to. */
export interface Passed {
  packet: Packet
  from: string
  hops: Hop[]
  at: number
}

/** The packets of the last `bypassMs`. They are sent again if one of their hops turns out to be silent. */
export class RecentPackets {
  private readonly runtime: Pick<Runtime, 'host' | 'timing'>
  /** The oldest first */
  private readonly packets = new Set<Passed>()
  private readonly added = new Signal()
  private weight = 0

  constructor(runtime: Pick<Runtime, 'host' | 'run' | 'timing'>) {
    this.runtime = runtime
    runtime.run(this.expire())
  }

  get bytes(): number {
    this.trim()
    return this.weight
  }

  bytesAfter(time: number): number {
    return this.all().reduce((sum, passed) => sum + (passed.at > time ? weightOf(passed) : 0), 0)
  }

  all(): Passed[] {
    this.trim()
    return [...this.packets]
  }

  add(passed: Passed): void {
    this.packets.add(passed)
    this.weight += weightOf(passed)
    this.trim()
    this.added.notify()
  }

  private trim(): void {
    const { host, timing } = this.runtime
    for (const oldest of this.packets) {
      const tooMuch = this.weight > MAX_BYTES && this.packets.size > 1
      if (!tooMuch && host.now() - oldest.at < timing.bypassMs) return
      this.packets.delete(oldest)
      this.weight -= weightOf(oldest)
    }
  }

  /** A packet's data is a view, which keeps a whole batch of frames in memory. */
  private *expire(): Task {
    for (;;) {
      yield* this.added.until(() => this.packets.size > 0)
      yield* sleep(this.runtime.timing.bypassMs)
      this.trim()
    }
  }
}

function weightOf({ packet }: Passed): number {
  return packet.data.byteLength + OVERHEAD_BYTES
}
