import type { Simulation } from '../simulation.ts'
import type { Plan } from './plan.ts'

/** A stretch of a run, in milliseconds since it began. */
export interface Span {
  from: number
  to: number
}

/** What a run really did, so that one which proves nothing shows. */
export interface Report {
  seed: number
  plan: Plan
  elapsedMs: number
  frames: number
  /** Calls, by how they ended */
  calls: Record<string, number>
  faults: Record<string, number>
  /** Obligations that were met */
  checked: Record<string, number>
  /** Obligations that were not met, by the excuse */
  excused: Record<string, number>
}

export type Violation =
  | 'false miss'
  | 'invented match'
  | 'wrong data'
  | 'match twice'
  | 'stale match'
  | 'dead holder'
  | 'invented message'
  | 'second delivery'
  | 'out of order'
  | 'wrong receiver'
  | 'silent skip'
  | 'lost message'
  | 'needless gap'
  | 'extra copies'
  | 'failed call'
  | 'bad structure'
  | 'message storm'
  | 'machine error'

export class SimulationFailure extends Error {
  override name = 'SimulationFailure'
  readonly seed: number
  readonly violation: Violation
  readonly detail: string
  readonly faults: string[]
  /** As it was when the run failed. Not enumerable, or printing the error would print all of it. */
  declare readonly simulation: Simulation

  constructor(journal: Journal, violation: Violation, detail: string, cause: unknown) {
    const { report, faults, simulation } = journal
    const headline = `Seed ${report.seed}, at ${seconds(simulation.elapsedMs)}: ${violation}: ${detail}`
    super([headline, JSON.stringify(report.plan), ...faults].join('\n  '), { cause })
    this.seed = report.seed
    this.violation = violation
    this.detail = detail
    this.faults = [...faults]
    Object.defineProperty(this, 'simulation', { value: simulation })
  }
}

export function seconds(ms: number): string {
  return `${(ms / 1000).toFixed(3)} s`
}

/** The record of a run: its order of events, its counts, its faults and its verdict. */
export class Journal {
  readonly simulation: Simulation
  readonly report: Report
  readonly faults: string[] = []

  private readonly onLine: ((line: string) => void) | undefined
  private last = 0

  constructor(simulation: Simulation, seed: number, plan: Plan, trace: Journal['onLine']) {
    this.simulation = simulation
    this.onLine = trace
    const counts = { calls: {}, faults: {}, checked: {}, excused: {} }
    this.report = { seed, plan, elapsedMs: 0, frames: 0, ...counts }
  }

  /** The time, but never the same twice, so that it also orders the events of one instant. */
  stamp(): number {
    return (this.last = Math.max(this.simulation.elapsedMs, this.last + 1e-6))
  }

  count(table: 'calls' | 'faults' | 'checked' | 'excused', name: string): void {
    this.report[table][name] = (this.report[table][name] ?? 0) + 1
  }

  trace(line: () => string): void {
    this.onLine?.(`${seconds(this.simulation.elapsedMs)}  ${line()}`)
  }

  fault(line: string): void {
    this.faults.push(`${seconds(this.simulation.elapsedMs)}  ${line}`)
    this.trace(() => `FAULT ${line}`)
  }

  violate(violation: Violation, detail: string, cause?: unknown): void {
    this.simulation.fail(new SimulationFailure(this, violation, detail, cause))
  }

  violateUnless(excuse: string | undefined, violation: Violation, detail: string): void {
    if (excuse === undefined) this.violate(violation, detail)
    else this.count('excused', `${violation}: ${excuse}`)
  }
}
