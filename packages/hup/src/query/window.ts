import { sizeOf, type Page, type Runtime } from '@libp2p-overlays/core/protocol'

/** How many searches a super node leads at once, if their results are small. */
const MAX_SEARCHES = 64
/** Results of this size may be on their way even if none have arrived lately. It is one full page. */
const MIN_WINDOW_BYTES = 256 * 1024
/** The weight of the latest search in the mean size. */
const GAIN = 1 / 8

/**
 * Says how many searches a super node may lead at once, in the manner of a congestion window. As many bytes of
 * results may be on their way as have lately arrived within `suspicionMs`. With more, pongs and leases would wait
 * behind them on a slow connection. Callers would then suspect the super node and ask again, which adds to its load.
 */
export class SearchWindow {
  private readonly runtime: Pick<Runtime, 'host' | 'timing'>
  private readonly running: () => number
  private meanBytes = 0
  private recent = { bytes: 0, at: -Infinity }

  /** @param running - How many searches this node leads at present. */
  constructor(runtime: Pick<Runtime, 'host' | 'timing'>, running: () => number) {
    this.runtime = runtime
    this.running = running
  }

  get size(): number {
    const windowBytes = Math.max(MIN_WINDOW_BYTES, this.recentBytes)
    return Math.min(MAX_SEARCHES, Math.ceil(windowBytes / this.meanBytes))
  }

  /** Whether so much is on its way that a late reply is more likely queued than lost. */
  get isHeavy(): boolean {
    return this.running() * this.meanBytes >= MIN_WINDOW_BYTES / 2
  }

  /** Call this with the result of each search. */
  record(page: Page, complete: boolean): void {
    const bytes = page.items.reduce((sum, item) => sum + sizeOf(item), 0)
    // The rest of a partial result may still be on its way.
    if (complete || bytes > this.meanBytes) this.meanBytes += GAIN * (bytes - this.meanBytes)
    this.recent = { bytes: this.recentBytes + bytes, at: this.runtime.host.now() }
  }

  /** Each result counts for less the older it is. At a steady rate, the sum is what arrives in `suspicionMs`. */
  private get recentBytes(): number {
    const { host, timing } = this.runtime
    return this.recent.bytes * Math.exp((this.recent.at - host.now()) / timing.suspicionMs)
  }
}
