import { simulate, SimulationFailure } from '@libp2p-overlays/sim'
import type { Adapter, Report, SimulateOptions } from '@libp2p-overlays/sim'

/** What is left out is drawn from the seed, or has the simulator's default. */
export interface Shape {
  nodes?: number
  durationMs?: number
}

export interface Run {
  name: string
  adapter: Adapter
  seed: number
  shape: Shape
  /** The command that repeats the run of one seed. */
  replay(seed: number): string
}

/** Plain data, so that it can leave a thread. */
export type Verdict = { seed: number; report: Report } | { seed: number; failure: string }

export function judge(options: SimulateOptions): Verdict {
  const { seed } = options
  try {
    return { seed, report: simulate(options) }
  } catch (error) {
    if (!(error instanceof SimulationFailure)) throw error
    // Where a state machine has thrown, the place is the finding
    const stack = error.cause instanceof Error ? `\n${error.cause.stack}` : ''
    return { seed, failure: error.message + stack }
  }
}
