import { WallClock, type Cancel, type Host } from '../../runtime/index.ts'
import type { Gate } from './components.ts'

/** `setTimeout` takes anything longer for 1 ms */
const MAX_DELAY_MS = 2 ** 31 - 1
const ORIGIN_MS = performance.timeOrigin

/** The two clocks that a state machine is handed. */
export const SYSTEM_TIME: Pick<Host, 'now' | 'wallClock'> = {
  now: () => ORIGIN_MS + performance.now(),
  wallClock: () => Date.now()
}

export class Clock {
  private readonly gate: Gate
  private readonly wallClock = new WallClock(SYSTEM_TIME)

  constructor(gate: Gate) {
    this.gate = gate
  }

  /**
   * The driver's own time. It includes sleep, because idle links and cached `admit` decisions must
   * age then too.
   */
  now(): number {
    return this.wallClock.nowWithSleep()
  }

  after(ms: number, fire: () => void): Cancel {
    let cancelled = false
    const timer = setTimeout(
      this.gate,
      Math.min(Math.max(Math.ceil(ms), 0), MAX_DELAY_MS),
      (): void => {
        if (!cancelled) fire()
      }
    )
    return () => {
      cancelled = true
      clearTimeout(timer)
    }
  }
}

/** Waits for a promise, but no longer than `ms`. */
export async function atMost(ms: number, promise: Promise<unknown>): Promise<void> {
  const timeout = Promise.withResolvers<void>()
  const timer = setTimeout(timeout.resolve, ms)
  try {
    await Promise.race([promise, timeout.promise])
  } finally {
    clearTimeout(timer)
  }
}
