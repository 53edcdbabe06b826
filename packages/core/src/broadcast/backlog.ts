import type { Runtime } from '../runtime/index.ts'
import type { Packet } from './methods.ts'

const BULK_BYTES = 64 * 1024

/** Whether a packet, or the run that it ends, keeps a slow link busy for a noticeable time. */
export function isBulk({ data, checkpoint }: Packet): boolean {
  return checkpoint || data.byteLength >= BULK_BYTES
}

/**
 * Tells whether a packet that this node has only heard of may simply be waiting behind others. To fetch
 * such a packet would put a second copy on a link that is already too slow for the first.
 */
export class Backlog {
  private readonly runtime: Pick<Runtime, 'host' | 'timing'>
  private bulkAt = -Infinity
  private delayedAt = -Infinity

  constructor(runtime: Pick<Runtime, 'host' | 'timing'>) {
    this.runtime = runtime
  }

  /** Call this with each new packet that was forwarded here, and not fetched. */
  arrived(packet: Packet): void {
    if (!isBulk(packet)) return
    const { host, timing } = this.runtime
    this.bulkAt = host.now()
    if (packet.ageMs >= timing.suspicionMs) this.delayedAt = this.bulkAt
  }

  /**
   * Whether a packet that has been missing for this long may still be in a queue. At first any recent
   * bulk traffic is reason enough, since time in a link's own buffer does not show in a packet's age.
   * Later it takes packets whose age shows that they were queued.
   */
  mayHold(waitedMs: number): boolean {
    const { host, timing } = this.runtime
    const lastSignAt = waitedMs < timing.recoveryMs ? this.bulkAt : this.delayedAt
    return host.now() - lastSignAt < timing.bulkTransferMs
  }
}
