import type { Clock } from './clock.ts'

/** The clocks of one computer. Both run at its own rate, and stay wrong through a restart of its node. */
export class HostClock {
  private readonly clock: Clock
  private readonly drift: number
  private errorMs: number

  constructor(clock: Clock, drift: number, errorMs: number) {
    this.clock = clock
    this.drift = drift
    this.errorMs = errorMs - drift * clock.elapsedMs
  }

  /** A time that never steps. Only differences of it have a meaning. */
  ticks(): number {
    return this.clock.now + this.drift * this.clock.elapsedMs
  }

  wall(): number {
    return this.ticks() + this.errorMs
  }

  step(ms: number): void {
    this.errorMs += ms
  }

  /** How long a span of this computer's time really takes. */
  trueMs(ms: number): number {
    return ms / (1 + this.drift)
  }
}
