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

  /** A packet has come by itself. */
  arrived(packet: Packet): void {
    if (!isBulk(packet)) return
    const { host, timing } = this.runtime
    this.bulkAt = host.now()
    if (packet.ageMs >= timing.suspicionMs) this.delayedAt = this.bulkAt
  }

  /**
   * It may while packets keep coming that have waited in a queue. A link's own buffer does not show in a
   * packet's age, so at first any heavy traffic is enough.
   */
  mayHold(waitedMs: number): boolean {
    const { host, timing } = this.runtime
    const lastSignAt = waitedMs < timing.recoveryMs ? this.bulkAt : this.delayedAt
    return host.now() - lastSignAt < timing.bulkTransferMs
  }
}
