import { Signal, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { BufferedPacket } from './stream.ts'

type Services = Pick<Runtime, 'host' | 'peer' | 'run' | 'settings' | 'timing'>

/** Several times a sender's window, so that a stalled stream can be fetched whole */
const MAX_PACKETS = 4096
const MIN_BYTES = 16 * 1024 * 1024
/** While its oldest packets are still needed, the buffer may grow to this many times its budget */
const OVERDRAFT = 4
/** Small packets may then be this many, which is twice what a sender may be ahead of a suspect */
const MAX_NEEDED_PACKETS = 65_536

/** Either this node's own packets or those of all others, the oldest first. */
interface Share {
  packets: Set<BufferedPacket>
  bytes: number
}

/**
 * The latest packets of all streams, kept for peers that missed them. Half of the budget is reserved
 * for this node's own packets, because only the author is sure to have a packet, and other traffic
 * must not push it out.
 */
export class PacketBuffer {
  private readonly runtime: Services
  private readonly maxBytes: number
  private readonly own: Share = { packets: new Set(), bytes: 0 }
  private readonly others: Share = { packets: new Set(), bytes: 0 }
  private readonly filled = new Signal()

  constructor(runtime: Services) {
    this.runtime = runtime
    this.maxBytes = Math.max(MIN_BYTES, 16 * runtime.settings.maxBroadcastBytes)
    runtime.run(this.expire())
  }

  /**
   * Adds a packet, and drops the oldest if there is no room. That causes no gap, because an
   * undelivered packet is fetched again.
   */
  add(held: BufferedPacket): void {
    const { own, others } = this
    const share = this.shareOf(held)
    share.packets.add(held)
    share.bytes += held.packet.data.byteLength
    while (this.loadOf(own, others) > 1) {
      const [oldest] = (this.loadOf(own) > this.loadOf(others) ? own : others).packets
      if (oldest === undefined) break
      if (oldest.stream.needs(oldest.packet.sequence) && this.withinOverdraft) break
      this.remove(oldest)
    }
    this.filled.notify()
  }

  private get withinOverdraft(): boolean {
    const { own, others } = this
    const fewEnough = own.packets.size + others.packets.size <= MAX_NEEDED_PACKETS
    return fewEnough && own.bytes + others.bytes <= OVERDRAFT * this.maxBytes
  }

  private shareOf({ stream }: BufferedPacket): Share {
    return stream.id.author === this.runtime.peer ? this.own : this.others
  }

  /** How much of the budget these take, by count or by size, whichever is more. */
  private loadOf(...shares: Share[]): number {
    const packets = shares.reduce((sum, share) => sum + share.packets.size, 0)
    const bytes = shares.reduce((sum, share) => sum + share.bytes, 0)
    return Math.max(packets / MAX_PACKETS, bytes / this.maxBytes)
  }

  private remove(held: BufferedPacket): void {
    const share = this.shareOf(held)
    share.packets.delete(held)
    share.bytes -= held.packet.data.byteLength
    held.stream.held.delete(held.packet.sequence)
  }

  private *expire(): Task {
    const { own, others } = this
    const { host, timing } = this.runtime
    for (;;) {
      yield* this.filled.until(() => own.packets.size + others.packets.size > 0)
      yield* sleep(timing.bufferSweepMs)
      const cutoff = host.now() - timing.retentionMs
      for (const { packets } of [own, others]) {
        for (const oldest of packets) {
          if (oldest.heldAt >= cutoff) break
          oldest.stream.release(oldest.packet.sequence)
          this.remove(oldest)
        }
      }
    }
  }
}
