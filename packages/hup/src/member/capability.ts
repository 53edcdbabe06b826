import { Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Holdings, Runtime, Task } from '@libp2p-overlays/core/protocol'

/** Ranks. Between these two, each step is twice as many resources. A guest's is zero. */
export const FREE_RIDER = 1
export const VOLUNTEER = 64

function rankOf(resources: number): number {
  return FREE_RIDER + 32 - Math.clz32(resources)
}

/**
 * How high this node belongs in its tree. It rises when the number of its resources has doubled, and
 * falls only when they have stayed well below that, so that a busy holder does not churn the tree.
 */
export class Capability {
  /** Zero until this node has stayed for T_stab */
  rank = 0

  private readonly runtime: Runtime
  private readonly holdings: Holdings
  private readonly onChange: () => void
  private readonly changed = new Signal()

  constructor(runtime: Runtime, holdings: Holdings, onChange: () => void) {
    this.runtime = runtime
    this.holdings = holdings
    this.onChange = onChange
  }

  /** The holdings have changed. */
  review(): void {
    this.changed.notify()
  }

  volunteer(): void {
    this.rank = VOLUNTEER
    this.onChange()
  }

  *track(stabilityMs: number): Task {
    const { timing } = this.runtime
    const earned = (): number => rankOf(this.holdings.size)
    const sagging = (): boolean =>
      earned() < Math.max(this.rank - 1, Math.min(this.rank, FREE_RIDER + 1))
    if (stabilityMs > 0) yield* sleep(stabilityMs)
    for (;;) {
      yield* this.changed.until(() => earned() > this.rank || sagging())
      if (sagging()) {
        yield* within(
          timing.recoveryMs,
          this.changed.until(() => !sagging())
        )
        if (!sagging()) continue
      }
      this.rank = earned()
      this.onChange()
      // A catalogue that is announced piece by piece should not climb one level at a time
      if (this.rank > FREE_RIDER) yield* sleep(timing.heartbeatMs)
    }
  }
}
