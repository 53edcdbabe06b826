import { Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Holdings, Runtime, Task } from '@libp2p-overlays/core/protocol'

/**
 * The lowest and the highest rank. Each step between them means twice as many resources. A guest
 * has rank zero.
 */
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
  /** Zero until this node has stayed for the paper's T_stab. */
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

  /** Takes the highest rank, which makes this node the super node of its tree. */
  volunteer(): void {
    this.rank = VOLUNTEER
    this.onChange()
  }

  *track(stabilityMs: number): Task {
    const { timing } = this.runtime
    const earned = (): number => rankOf(this.holdings.size)
    const hasFallen = (): boolean =>
      earned() < Math.max(this.rank - 1, Math.min(this.rank, FREE_RIDER + 1))
    if (stabilityMs > 0) yield* sleep(stabilityMs)
    for (;;) {
      yield* this.changed.until(() => earned() > this.rank || hasFallen())
      if (hasFallen()) {
        yield* within(
          timing.recoveryMs,
          this.changed.until(() => !hasFallen())
        )
        if (!hasFallen()) continue
      }
      this.rank = earned()
      this.onChange()
      // A catalogue that is announced piece by piece should not climb one level at a time.
      if (this.rank > FREE_RIDER) yield* sleep(timing.heartbeatMs)
    }
  }
}
