import type { SimNode } from '../node.ts'
import type { Adapter } from '../overlays/adapter.ts'
import type { Random } from '../random.ts'
import type { Checker } from './checker.ts'
import type { Journal } from './journal.ts'
import type { Life, Model } from './model.ts'
import { Outages } from './outages.ts'
import { CONDITIONS, type Condition, type Fault } from './plan.ts'
import type { Population } from './population.ts'
import { namesOf, Targets } from './targets.ts'
import type { Workload } from './workload.ts'

/** A fault that happens at some time during a run. */
type Incident = Exclude<Fault, 'begin apart' | Condition>

function isIncident(fault: Fault): fault is Incident {
  return fault !== 'begin apart' && !CONDITIONS.some((condition) => condition === fault)
}

/** Injects the plan's kinds of fault at random times. */
export class Faults {
  private readonly journal: Journal
  private readonly adapter: Adapter
  private readonly model: Model
  private readonly population: Population
  private readonly random: Random
  private readonly targets: Targets
  private readonly outages: Outages

  constructor(
    journal: Journal,
    checker: Checker,
    population: Population,
    workload: Workload,
    adapter: Adapter
  ) {
    const { simulation } = journal
    this.journal = journal
    this.adapter = adapter
    this.model = checker.model
    this.population = population
    this.random = simulation.random.fork()
    this.targets = new Targets(adapter, checker, population, this.random)
    this.outages = new Outages(simulation, checker, population, workload, this.targets)
  }

  /** Must come before the first node starts, for the two overlays are apart from then on. */
  beginApart(nodes: number): void {
    const peers = Array.from({ length: nodes }, (_, i) => `n${i}`).filter((_, i) => i % 2 === 1)
    this.record('begin apart', this.outages.apart(peers))
  }

  /** Runs the simulation with faults for a time, and on until every outage is over. */
  run(durationMs: number): void {
    const { simulation, report } = this.journal
    const kinds = report.plan.faults
      .filter(isIncident)
      // A long split needs all else to be quiet, so it gets more tries
      .map((fault) => [fault === 'long split' ? 4 : 1, fault] as const)
    const endAt = simulation.elapsedMs + durationMs
    while (simulation.elapsedMs < endAt) {
      // A run that has dwindled to a few nodes checks little
      const dwindled = this.model.living().length < report.plan.nodes / 2
      const fault = dwindled ? 'newcomer' : this.random.weighted(kinds)
      if (fault !== undefined) this.record(fault, this.inject(fault))
      // Trouble seldom comes alone, and the mean interval would make overlaps rare
      const followed = fault?.startsWith('short') === true && this.random.chance(0.4)
      simulation.run(this.random.exponential(followed ? 700 : report.plan.faultIntervalMs))
    }
    simulation.run(Math.max(0, this.outages.endAt - simulation.elapsedMs) + 1)
  }

  private inject(fault: Incident): string | undefined {
    const { outages, targets, population } = this
    switch (fault) {
      case 'crash':
        return this.crash(targets.anyNodes())
      case 'crash routers':
        return this.crash(targets.routers())
      case 'stop':
        return namesOf(targets.strike(targets.either(), (life) => population.end(life, 'stop')))
      case 'restart':
        return this.revive((node) => population.restart(node).peer)
      case 'restart alone':
        return this.revive((node) => outages.restartAlone(node))
      case 'newcomer':
        return namesOf(
          Array.from({ length: this.random.pick([1, 1, 4]) }, () => population.addNewcomer())
        )
      case 'closed connections':
        return this.closeConnections()
      case 'bad link':
        return outages.badLink()
      case 'refused dials':
        return outages.short('refusal')
      case 'short freeze':
        return outages.short('freeze')
      case 'short isolation':
        return outages.short('isolation')
      case 'short split':
        return outages.split('short')
      case 'long freeze':
        return outages.long('freeze')
      case 'long isolation':
        return outages.long('isolation')
      case 'packet loss':
        return outages.loss()
      case 'clock jump':
        return this.jumpClocks()
      case 'short sleep':
        return outages.short('sleep')
      case 'long sleep':
        return outages.long('sleep')
      case 'replaced leader':
        return outages.replaceLeader()
      case 'stale successor':
        return outages.outdateSuccessor((leader) => this.record('crash', this.crash([leader])))
      case 'long split':
        return outages.split('long')
    }
  }

  private crash(lives: Life[]): string | undefined {
    const how = this.random.pick(['kill', 'power loss'] as const)
    const names = namesOf(this.targets.strike(lives, (life) => this.population.end(life, how)))
    return names === undefined ? undefined : `${names} (${how})`
  }

  /** Starts a dead node again. Often it crashes first, so that nobody has had time to notice. */
  private revive(start: (node: SimNode) => string | undefined): string | undefined {
    const [victim] = this.random.chance(0.5) ? this.targets.either() : []
    if (victim !== undefined) this.record('crash', this.crash([victim]))
    const dead = this.journal.simulation.nodes.filter(({ state }) => state === 'down')
    const node = dead.find((other) => other === victim?.node) ?? this.random.pick(dead)
    return node === undefined ? undefined : start(node)
  }

  private jumpClocks(): string | undefined {
    const bearsJumps = ({ node }: Life): boolean =>
      this.adapter.bearsClockJumps?.(node.protocol) ?? true
    const lives = this.targets.either().filter(bearsJumps).slice(0, 2)
    const jumps = lives.map(({ node }) => this.population.conditions.jump(node))
    return jumps.length === 0 ? undefined : jumps.join(', ')
  }

  private closeConnections(): string | undefined {
    const closed: string[] = []
    for (let i = this.random.pick([1, 3, 10]); i > 0; i--) {
      const [from, to] = this.targets.pair()
      if (from === undefined || to === undefined) continue
      this.journal.simulation.disconnect(from.node, to.node)
      closed.push(`${from.peer}-${to.peer}`)
    }
    return closed.length === 0 ? undefined : closed.join(' ')
  }

  private record(fault: Fault, detail: string | undefined): void {
    if (detail === undefined) return
    this.journal.count('faults', fault)
    this.journal.fault(`${fault}: ${detail}`)
  }
}
