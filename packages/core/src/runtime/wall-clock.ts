import type { Host } from './host.ts'

/** A smaller difference between the two clocks may be rounding, which some browsers make coarse. */
const MIN_STEP_MS = 250
/** For this long after a step, the reading from before it may still be the right one. */
const STEP_SETTLES_MS = 10 * 60_000

/**
 * The only reader of the wall clock, which may step in either direction at any time.
 *
 * Timeouts are measured with `Host.now`, which never steps. But that clock may stand still while
 * the computer sleeps, and a sleep then looks exactly like a step forward of the wall clock. So
 * this class does not decide what happened. It gives bounds that hold in either case.
 */
export class WallClock {
  /** Called with the size of each step, which is negative for a step back */
  onStep: (ms: number) => void = () => {}

  private readonly host: Pick<Host, 'now' | 'wallClock'>
  private readonly longestLeaseMs: number
  /** How far the wall clock is ahead of `Host.now` */
  private offsetMs: number
  /** The lowest and the highest recent offset. Either may be the true one until `settlesAt`. */
  private recent: { minMs: number; maxMs: number; settlesAt: number }
  private forwardStepsMs = 0
  private stepsBack = 0

  /** @param longestLeaseMs - Is needed only for `leaseTime` */
  constructor(host: Pick<Host, 'now' | 'wallClock'>, longestLeaseMs = 0) {
    this.host = host
    this.longestLeaseMs = longestLeaseMs
    this.offsetMs = host.wallClock() - host.now()
    this.recent = { minMs: this.offsetMs, maxMs: this.offsetMs, settlesAt: Infinity }
  }

  /** The longest that this process may have slept in all. */
  get sleptMs(): number {
    this.read()
    return this.forwardStepsMs
  }

  /** Like `Host.now`, but each step forward counts as time that has passed. */
  nowWithSleep(): number {
    return this.read() + this.forwardStepsMs
  }

  /**
   * The clock by which the holder of a lease times it, so that no lease outlives a sleep. A step back may hide
   * a sleep of any length, so it ends all leases.
   */
  leaseTime(): number {
    return this.nowWithSleep() + this.stepsBack * this.longestLeaseMs
  }

  /** The time of day as the wall clock has it now, in ms since the epoch. */
  current(): number {
    return this.read() + this.offsetMs
  }

  /** The earliest that the time of day may be, in ms since the epoch. */
  earliest(): number {
    return this.read() + this.recent.minMs
  }

  /** The latest that the time of day may be, in ms since the epoch. */
  latest(): number {
    return this.read() + this.recent.maxMs
  }

  /** Takes note of any step since the last reading, and returns `Host.now`. */
  private read(): number {
    const now = this.host.now()
    const offsetMs = this.host.wallClock() - now
    const stepMs = offsetMs - this.offsetMs
    if (now >= this.recent.settlesAt) {
      this.recent = { minMs: this.offsetMs, maxMs: this.offsetMs, settlesAt: Infinity }
    }
    if (Math.abs(stepMs) >= MIN_STEP_MS) {
      this.offsetMs = offsetMs
      if (stepMs > 0) this.forwardStepsMs += stepMs
      else this.stepsBack++
      this.recent = {
        minMs: Math.min(this.recent.minMs, offsetMs),
        maxMs: Math.max(this.recent.maxMs, offsetMs),
        settlesAt: now + STEP_SETTLES_MS
      }
      this.onStep(stepMs)
    }
    return now
  }
}
