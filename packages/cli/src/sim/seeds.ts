import { NegativeResult } from '../errors.ts'
import { count, duration } from '../layout.ts'
import type { Terminal } from '../terminal.ts'
import { judge, type Run, type Verdict } from './run.ts'
import { Tally } from './tally.ts'
import { judgeInThreads } from './threads.ts'

export interface SeedsRun extends Run {
  /** How many, from `seed` on */
  seeds: number
  jobs: number
  keepGoing: boolean
  trace: boolean
}

export async function runSeeds(run: SeedsRun, terminal: Terminal): Promise<void> {
  const { name, adapter, seed: first, seeds, shape, jobs } = run
  const range = seeds === 1 ? `seed ${first}` : `seeds ${first} to ${first + seeds - 1}`
  terminal.print(terminal.paint('bold', `Simulating ${name}: ${range}, ${count(jobs, 'thread')}`))

  const startedAt = performance.now()
  const elapsed = (): string => duration(performance.now() - startedAt)
  const tally = new Tally()
  const failed: number[] = []
  let begun = 0

  function nextSeed(): number | undefined {
    const over = begun === seeds || (failed.length > 0 && !run.keepGoing)
    return over ? undefined : first + begun++
  }

  function onVerdict(verdict: Verdict): void {
    if ('report' in verdict) {
      tally.add(verdict.report)
    } else {
      failed.push(verdict.seed)
      terminal.print('', terminal.paint('red', verdict.failure))
      terminal.print(`Replay: ${run.replay(verdict.seed)}`)
    }
    const done = tally.runs + failed.length
    terminal.progress(`${done} of ${seeds} seeds, ${failed.length} failed, ${elapsed()}`)
  }

  if (jobs > 1) {
    await judgeInThreads(run, jobs, nextSeed, onVerdict)
  } else {
    // In this thread, where a debugger or a profiler sees it
    const trace = run.trace ? (line: string): void => terminal.print(line) : undefined
    for (let seed = nextSeed(); seed !== undefined; seed = nextSeed()) {
      onVerdict(judge({ overlay: adapter, seed, trace, ...shape }))
    }
  }

  if (tally.runs > 0) terminal.print(...tally.describe(terminal.paint))
  if (failed.length > 0) {
    const lowest = failed.reduce((a, b) => Math.min(a, b))
    const outcome = `${failed.length} of ${count(begun, 'seed')} ended in a violation.`
    throw new NegativeResult(`${outcome} To follow the first:\n  ${run.replay(lowest)} --trace`)
  }
  const outcome = `No violation in ${count(seeds, 'seed')} (${elapsed()}).`
  terminal.print('', terminal.paint('green', outcome))
}
