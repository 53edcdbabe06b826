import { DEADLINE_MS } from '../call.ts'
import type { Adapter } from '../overlays/adapter.ts'
import { adapterOf } from '../overlays/registry.ts'
import { Random } from '../random.ts'
import type { Tap } from '../node.ts'
import { Simulation } from '../simulation.ts'
import { Checker } from './checker.ts'
import { checkConvergence } from './convergence.ts'
import { Faults } from './faults.ts'
import { Journal, SimulationFailure, type Report } from './journal.ts'
import { drawPlan, type Plan } from './plan.ts'
import { Population } from './population.ts'
import { Workload } from './workload.ts'

/** Far above what a sound run sends. It ends a run that would otherwise fill the memory. */
const MAX_FRAMES_PER_NODE = 50_000

/** Any part of the plan that is given replaces the one drawn from the seed. */
export interface SimulateOptions extends Partial<Plan> {
  /** The name of an overlay, or an adapter of your own */
  overlay: string | Adapter
  seed: number
  /**
   * For how long new faults begin.
   *
   * @default 60_000
   */
  durationMs?: number
  /** Gets a line for each call, delivery and fault. Like `tap`, it does not change the run. */
  trace?: (line: string) => void
  tap?: Tap
}

/**
 * Runs a workload under faults while it checks the promises, then heals the network and checks
 * that the overlay has mended itself. The same options give the same run.
 *
 * @throws {SimulationFailure} At the first violation
 */
export function simulate(options: SimulateOptions): Report {
  const { overlay, seed, durationMs = 60_000, trace, tap, ...chosen } = options
  const adapter = adapterOf(overlay)
  const random = new Random(seed).fork()
  const given = Object.entries<unknown>(chosen).filter(([, value]) => value !== undefined)
  const plan: Plan = { ...drawPlan(random.fork()), ...Object.fromEntries(given) }
  const settings = { shortcuts: plan.shortcuts }
  const simulation = new Simulation({ seed: random.next() * 2 ** 32, settings, ...plan.network })
  const journal = new Journal(simulation, seed, plan, trace)
  const { report } = journal

  simulation.tap = (frame) => {
    tap?.(frame)
    if (++report.frames === MAX_FRAMES_PER_NODE * plan.nodes) {
      journal.violate('message storm', `${report.frames} frames, the last from ${frame.from}`)
    }
  }
  try {
    play(journal, adapter, random, durationMs)
  } catch (error) {
    if (error instanceof SimulationFailure) throw error
    throw new SimulationFailure(journal, 'machine error', String(error), error)
  }
  report.elapsedMs = simulation.elapsedMs
  return report
}

function play(journal: Journal, adapter: Adapter, random: Random, durationMs: number): void {
  const { simulation } = journal
  const { plan } = journal.report
  const checker = new Checker(journal)
  const workload = new Workload(simulation, checker, plan.types)
  // The check of convergence adds a type of its own
  const protocol = adapter.varied(random, plan.types + 1)
  const population = new Population(journal, checker, workload, adapter, protocol)
  const faults = new Faults(journal, checker, population, workload, adapter)

  const apart = plan.faults.includes('begin apart')
  if (apart) faults.beginApart(plan.nodes)
  workload.start()
  population.found(apart ? 2 : 1)
  const joining = (): string[] =>
    checker.model.lives.filter(({ readyAt }) => readyAt === Infinity).map(({ peer }) => peer)
  for (let ms = 0; ms < DEADLINE_MS && joining().length > 0; ms += 100) simulation.run(100)
  for (const peer of joining()) journal.violate('failed call', `${peer} did not become ready`)
  simulation.run(2000)

  faults.run(durationMs)
  workload.stop()
  population.keepJoinable()
  checkConvergence(journal, checker, adapter)
  // Throws a violation that the last check found
  simulation.run(0)
}
