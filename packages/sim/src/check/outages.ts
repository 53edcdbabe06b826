import type { Cancel } from '@libp2p-overlays/core/protocol'
import type { SimNode } from '../node.ts'
import type { Random } from '../random.ts'
import type { Direction, Simulation } from '../simulation.ts'
import type { Checker } from './checker.ts'
import { BURIAL_MS, LONG_OUTAGE_MS, SHORT_OUTAGES_MS, type Side } from './excuses.ts'
import { seconds, type Span } from './journal.ts'
import type { Life } from './model.ts'
import type { Population } from './population.ts'
import { watchSide } from './sides.ts'
import { namesOf, type Targets } from './targets.ts'
import type { Workload } from './workload.ts'

/** Outages with less than this between them may add up */
const CALM_MS = 3000
const MIN_OUTAGE_MS = 200
const MAX_BAD_LINKS = 4
/** How long the two ends of a merging dial are left in peace */
const INTRODUCTION_MS = 10_000

type Outage = 'freeze' | 'sleep' | 'isolation' | 'refusal'

/**
 * The faults that last a while and then end. Short ones come in bursts, in which they overlap, and which
 * are too short to need an excuse. Each method says what it did, or nothing if now is not the time.
 */
export class Outages {
  /** When the last one that has begun will be over */
  endAt = 0

  private readonly simulation: Simulation
  private readonly checker: Checker
  private readonly population: Population
  private readonly workload: Workload
  private readonly targets: Targets
  private readonly random: Random
  private calmAt = 0
  /** The present burst of short outages must be over by then */
  private burstEndsAt = 0
  /** Until then, a merging dial is left in peace */
  private introducedAt = 0
  private badLinkUntil = 0
  private dividedUntil = 0
  private replacedUntil = 0

  constructor(
    simulation: Simulation,
    checker: Checker,
    population: Population,
    workload: Workload,
    targets: Targets
  ) {
    this.workload = workload
    this.simulation = simulation
    this.checker = checker
    this.population = population
    this.targets = targets
    this.random = simulation.random.fork()
  }

  private get now(): number {
    return this.simulation.elapsedMs
  }

  private get instant(): Span {
    return { from: this.now, to: this.now }
  }

  short(outage: Outage): string | undefined {
    const ms = this.shortMs()
    if (ms === undefined) return undefined
    const lives = this.present(this.targets.either())
    const only = outage === 'isolation' ? this.anyDirection() : undefined
    for (const { node } of lives) this.last(ms, this.begin(outage, node, ms, only))
    if (outage !== 'refusal') {
      this.checker.excuses.pause({ from: this.now, to: this.now + ms })
      this.aimAt(lives, ms)
    }
    return describe(lives, ms, only)
  }

  long(outage: Outage): string | undefined {
    if (this.now < this.introducedAt) return undefined
    const ms = this.longMs()
    const only = outage === 'isolation' ? this.anyDirection() : undefined
    const lives = this.takeAway(this.targets.either().slice(0, 3), ms)
    for (const { node } of lives) this.last(ms, this.begin(outage, node, ms, only))
    this.aimAt(lives, ms)
    return describe(lives, ms, only)
  }

  /**
   * Cuts a leader off, often together with its successors, and pauses them for part of that time. They do not
   * count the pause, so they are replaced before they give the others up, and return with their old roles.
   */
  replaceLeader(): string | undefined {
    const { random, simulation, targets } = this
    if (this.now < Math.max(this.introducedAt, this.replacedUntil)) return undefined
    const ms = BURIAL_MS + random.between(1000, 4000)
    const lives = this.takeAway(random.chance(0.8) ? targets.head() : targets.routers(), ms)
    if (lives.length > 0) this.replacedUntil = this.now + ms
    const nodes = lives.map(({ node }) => node)
    // Some routes come back before others, so requests can reach them before any news does.
    const early = random.between(100, 700)
    const others = this.checker.model.living().filter((life) => !lives.includes(life))
    const late = others.filter(() => random.chance(0.5))
    this.last(ms - early, simulation.split(nodes))
    for (const node of nodes) {
      for (const other of late) this.last(ms, simulation.cut(node, other.node))
      const { process } = node
      simulation.after(1000, () => process.freeze())
      simulation.after(7500, () => process.thaw())
    }
    this.aimAt(lives.slice(0, 1), ms - early, lives)
    return describe(lives, ms)
  }

  /**
   * Cuts a leader's first successors off while others join, and has the leader die before they have caught up.
   * In half of the cases they are paused too, so that they do not take over before they return.
   */
  outdateSuccessor(crash: (leader: Life) => void): string | undefined {
    const { random, simulation, targets } = this
    const [leader, ...successors] = targets.succession({ ofRoot: random.chance(0.5) })
    if (leader === undefined || this.now < Math.max(this.introducedAt, this.replacedUntil))
      return undefined
    const ms = random.between(2000, 2 * LONG_OUTAGE_MS)
    const lives = this.takeAway(successors.slice(0, random.pick([1, 1, 2])), ms)
    if (lives.length === 0) return undefined
    this.last(ms, simulation.split(lives.map(({ node }) => node)))
    for (const { node } of random.chance(0.5) ? lives : [])
      this.last(ms, this.begin('freeze', node, ms, undefined))

    const diesInMs = ms * random.between(0.5, 1)
    simulation.after(diesInMs, () => leader.endedAt === Infinity && crash(leader))
    this.replacedUntil = this.last(diesInMs + BURIAL_MS, () => {}).to
    this.workload.joinThenRead(targets.typeOf([leader]), diesInMs, diesInMs + BURIAL_MS)
    return `${namesOf(lives)}, after ${leader.peer}, for ${seconds(ms)}`
  }

  /** Cuts one link or several, which often have one end in common. */
  badLink(): string | undefined {
    const { population, random, simulation, targets } = this
    if (this.now < Math.max(this.introducedAt, this.dividedUntil)) return undefined
    const [hub] = random.chance(0.5) ? targets.either() : []
    const cuts: string[] = []
    for (let i = random.pick([1, 1, 2, 3]); i > 0; i--) {
      const [a, b] = targets.pair(hub)
      const hasRoom = population.badLinks < MAX_BAD_LINKS && population.canSpareLink()
      if (a === undefined || b === undefined || !hasRoom) break
      const ms = random.between(2000, 40_000)
      const oneWay = random.chance(0.5)
      const heal = simulation.cut(a.node, b.node, { oneWay })
      population.badLinks++
      const { to } = this.last(ms, () => {
        heal()
        population.badLinks--
      })
      this.badLinkUntil = Math.max(this.badLinkUntil, to + CALM_MS)
      cuts.push(`${a.peer} ${oneWay ? '->' : '<->'} ${b.peer} for ${seconds(ms)}`)
    }
    return cuts.length === 0 ? undefined : cuts.join(', ')
  }

  loss(): string | undefined {
    const { random, simulation } = this
    const lives = this.targets.either().slice(0, 3)
    const [ms, percent] = [random.between(2000, 20_000), random.pick([2, 5, 15])]
    const only = this.anyDirection()
    const nodes = lives.map(({ node }) => node)
    this.last(ms, simulation.lose(nodes, percent / 100, { only }))
    const what = describe(lives, ms, only)
    return what === undefined ? undefined : `${percent}% at ${what}`
  }

  split(length: 'short' | 'long'): string | undefined {
    const { checker, population, random } = this
    const busyUntil = Math.max(this.calmAt, this.badLinkUntil, checker.excuses.expireAt)
    if (length === 'long' && this.now < busyUntil) return undefined
    const ms = length === 'long' ? this.longMs() : this.shortMs()
    if (ms === undefined) return undefined

    // Each side gets anchors, without which it could not be an overlay
    const share = random.between(0.3, 0.7)
    const anchors = population.anchors(false)
    const others = checker.model.living().filter((life) => !anchors.includes(life))
    const side = [
      ...random.sample(anchors, Math.round(share * anchors.length)),
      ...others.filter(() => random.chance(share))
    ]
    const only = length === 'short' ? this.anyDirection() : undefined
    const nodes = side.map(({ node }) => node)
    const span = this.last(ms, this.simulation.split(nodes, { only }))
    if (length === 'long') {
      this.divide(
        side.map(({ peer }) => peer),
        span
      )
    } else {
      checker.excuses.pause(span)
    }
    this.aimAt(random.sample(side, 3), ms)
    return describe(side, ms, only)
  }

  /** Takes two overlays that have never met, and joins them by one dial after a while. */
  apart(side: string[]): string {
    const ms = this.random.between(30_000, 50_000)
    const span = this.introduce(ms, () => this.random.pick(this.population.anchors(true)))
    this.divide(side, span)
    return `${side.join(' ')} for ${seconds(ms)}`
  }

  /** Restarts a node with no bootstrap, and has it dial a member after a while. */
  restartAlone(node: SimNode): string | undefined {
    const { checker, population } = this
    if (this.now < Math.max(this.calmAt, this.badLinkUntil, this.dividedUntil)) return undefined
    // A newcomer that names it would be right to join its overlay of one
    const awaited = checker.model
      .living()
      .some((life) => life.readyAt === Infinity && life.node.bootstrap.includes(node))
    const absent = checker.excuses.isAbsent(node.peer, this.instant)
    if (awaited || absent || node.settings.clientMode) return undefined

    const ms = this.random.between(500, 8000)
    const span = this.introduce(ms, () => (life.endedAt === Infinity ? life : undefined))
    checker.excuses.absence(node.peer, span)
    const life = population.restart(node, { alone: true })
    // It may greet a node that is looking for an overlay, and so take that one with it
    population.onReady = (other) => {
      const apart = other !== life && checker.excuses.isAbsent(node.peer, this.instant)
      if (apart && this.targets.follows(other, life)) checker.excuses.absence(other.peer, span)
    }
    return describe([life], ms)
  }

  private introduce(ms: number, caller: () => Life | undefined): Span {
    const { simulation, targets } = this
    this.calmAt = this.introducedAt = this.now + ms + INTRODUCTION_MS
    return this.last(ms, () => {
      const [from, to] = [caller(), this.random.pick(this.population.anchors(false))]
      if (from === undefined || to === undefined) return
      simulation.connect(from.node, to.node)
      targets.spared.add(from).add(to)
      simulation.after(INTRODUCTION_MS, () => {
        targets.spared.clear()
      })
    })
  }

  private divide(side: string[], span: Span): void {
    const { checker, population, simulation, targets } = this
    const sides: Side[] = []
    population.side = new Set(side)
    population.keepJoinable()
    checker.excuses.divide(population.side, span, sides)
    this.dividedUntil = span.to + CALM_MS
    simulation.after(span.to - this.now - 1, () => {
      const members = this.present(checker.model.living()).filter(
        ({ readyAt }) => readyAt < Infinity
      )
      for (const onSide of [true, false]) {
        const lives = members.filter(({ peer }) => population.side.has(peer) === onSide)
        const watched = watchSide(simulation, targets, lives)
        if (watched !== undefined) sides.push(watched)
      }
    })
    // After the dial that ends it, which needs to know the sides
    this.simulation.after(span.to - this.now + 1, () => {
      population.side = new Set()
    })
  }

  /** Excuses those of the nodes that the run can do without as absent for a time, and returns them. */
  private takeAway(candidates: Life[], ms: number): Life[] {
    const { excuses } = this.checker
    const span = { from: this.now, to: this.now + ms }
    const lives = this.targets.strike(this.present(candidates), ({ peer }) => {
      excuses.absence(peer, span)
    })
    // One that is away for longer has been replaced
    if (lives.length > 0 && ms < BURIAL_MS) excuses.pause(span)
    this.population.keepJoinable()
    return lives
  }

  private aimAt(servers: Life[], ms: number, victims = servers): void {
    const type = this.targets.typeOf(servers)
    if (type !== undefined) this.workload.aimAt(type, victims, ms)
  }

  /** The length of a short outage that begins now, unless the present burst has no room for one. */
  private shortMs(): number | undefined {
    if (this.now >= this.calmAt) this.burstEndsAt = this.now + SHORT_OUTAGES_MS
    const leftMs = this.burstEndsAt - this.now
    if (this.now < this.introducedAt || leftMs < MIN_OUTAGE_MS) return undefined
    const ms = this.random.between(MIN_OUTAGE_MS, leftMs)
    this.calmAt = Math.max(this.calmAt, this.now + ms + CALM_MS)
    return ms
  }

  /** Half of the time, a fault strikes both directions. */
  private anyDirection(): Direction | undefined {
    return this.random.pick([undefined, undefined, 'outgoing', 'incoming'] as const)
  }

  private begin(outage: Outage, node: SimNode, ms: number, only: Direction | undefined): Cancel {
    if (outage === 'isolation') return this.simulation.split([node], { only })
    if (outage === 'refusal') node.refuseDials(ms)
    // A node that is frozen already thaws when that freeze ends.
    if (outage === 'refusal' || node.state === 'frozen') return () => {}
    const { process } = node
    process.freeze(outage === 'sleep')
    return () => {
      process.thaw()
    }
  }

  private last(ms: number, end: () => void): Span {
    this.simulation.after(ms, end)
    this.endAt = Math.max(this.endAt, this.now + ms)
    return { from: this.now, to: this.now + ms }
  }

  private present(lives: Life[]): Life[] {
    return lives.filter(({ peer }) => !this.checker.excuses.isAbsent(peer, this.instant))
  }

  /** Often close to `failureTimeout`, where only some peers give up, and now and then minutes. */
  private longMs(): number {
    const most = this.random.weighted([
      [8, 2 * LONG_OUTAGE_MS],
      [11, 45_000],
      [1, 240_000]
    ])
    return this.random.between(LONG_OUTAGE_MS, most ?? LONG_OUTAGE_MS)
  }
}

function describe(lives: Life[], ms: number, only?: Direction): string | undefined {
  const names = namesOf(lives)
  return names === undefined
    ? undefined
    : `${names} for ${seconds(ms)}${only === undefined ? '' : `, ${only} only`}`
}
