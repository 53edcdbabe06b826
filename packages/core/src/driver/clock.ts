import type { Cancel } from '../kernel/task.ts'
import type { Gate } from './components.ts'

/** `setTimeout` takes anything longer for 1 ms */
const MAX_DELAY_MS = 2 ** 31 - 1

export class Clock {
  private readonly gate: Gate
  private originMs = 0

  constructor(gate: Gate) {
    this.gate = gate
  }

  /**
   * Follows the wall clock forwards, since the monotonic one may stand still while the computer
   * sleeps, and runs on by itself when the wall clock is put back.
   */
  now(): number {
    const elapsedMs = performance.now()
    this.originMs = Math.max(this.originMs, Date.now() - elapsedMs)
    return this.originMs + elapsedMs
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
