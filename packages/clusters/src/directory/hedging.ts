import { Recent, type Runtime } from '@libp2p-overlays/core/protocol'
import { Subject } from '../wire/index.ts'

/** How much of a slow reply's excess counts. One that had to wait for a dial says little about the next. */
const RISE = 1 / 8

/** Says how long a query waits for one route before it tries the next as well. */
export class Hedging {
  private readonly runtime: Pick<Runtime, 'crowding' | 'settings' | 'timing'>
  /** For each type, how long its replies usually take. */
  private readonly usualMs = new Recent<string, number>(1024)

  constructor(runtime: Pick<Runtime, 'crowding' | 'settings' | 'timing'>) {
    this.runtime = runtime
  }

  /** A type that is far away or busy gets longer, or hedging would add to its load. */
  delayFor(subject: Subject, type: string): number | undefined {
    const { crowding, settings, timing } = this.runtime
    // A join can afford to wait for a suspicion, and a second offer would be a second copy.
    if (!settings.shortcuts || subject === Subject.HEAD_TO_JOIN || subject === Subject.OFFER)
      return undefined
    // The way round a crowded peer is long, and a hedge would open the very links that it is meant to spare.
    const leastMs = crowding.any ? timing.suspicionMs : timing.hedgeMs
    return Math.max(leastMs, 2 * (this.usualMs.get(type) ?? 0))
  }

  record(type: string, replyMs: number): void {
    const usualMs = this.usualMs.get(type) ?? 0
    if (2 * replyMs <= this.runtime.timing.hedgeMs) this.usualMs.delete(type)
    else this.usualMs.set(type, Math.min(replyMs, usualMs + RISE * (replyMs - usualMs)))
  }
}
