import type { Cancel } from '@libp2p-overlays/core/protocol'
import type { SimNode } from '../node.ts'
import type { Random } from '../random.ts'
import type { Simulation } from '../simulation.ts'
import type { Checker } from './checker.ts'
import { BURIAL_MS, LONG_OUTAGE_MS, SHORT_OUTAGE_MS } from './excuses.ts'
import { seconds, type Span } from './journal.ts'
import type { Life } from './model.ts'
import type { Population } from './population.ts'
import { namesOf, type Targets } from './targets.ts'

/** Between outages, so that short ones do not add up to a long one */
const CALM_MS = 3000
/** How long the two ends of a merging dial are left in peace */
const INTRODUCTION_MS = 10_000

type Outage = 'freeze' | 'isolation' | 'refusal'

/**
 * The faults that last a while and then end. They are spaced so that no two of them together amount
 * to one that would need an excuse. Each method says what it did, or nothing if now is not the time.
 */
export class Outages {
  /** When the last one that has begun will be over */
  endAt = 0

  private readonly simulation: Simulation
  private readonly checker: Checker
  private readonly population: Population
  private readonly targets: Targets
  private readonly random: Random
  private calmAt = 0
  private badLinkUntil = 0
  private dividedUntil = 0

  constructor(simulation: Simulation, checker: Checker, population: Population, targets: Targets) {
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
    if (this.now < this.calmAt) return undefined
    const ms = this.random.between(200, SHORT_OUTAGE_MS)
    const lives = this.present(this.targets.either())
    for (const { node } of lives) this.last(ms, this.begin(outage, node, ms))
    if (outage !== 'refusal') this.checker.excuses.pause({ from: this.now, to: this.now + ms })
    this.calmAt = this.now + ms + CALM_MS
    return describe(lives, ms)
  }

  long(outage: Outage): string | undefined {
    if (this.now < this.calmAt) return undefined
    const ms = this.longMs()
    const lives = this.targets.strike(this.present(this.targets.either()).slice(0, 3), (life) => {
      this.checker.excuses.absence(life.peer, this.last(ms, this.begin(outage, life.node, ms)))
    })
    // One that is away for longer has been replaced
    if (lives.length > 0 && ms < BURIAL_MS)
      this.checker.excuses.pause({ from: this.now, to: this.now + ms })
    this.population.keepJoinable()
    return describe(lives, ms)
  }

  badLink(): string | undefined {
    if (this.now < Math.max(this.calmAt, this.badLinkUntil, this.dividedUntil)) return undefined
    const [a, b] = this.targets.pair()
    if (a === undefined || b === undefined) return undefined
    const ms = this.random.between(2000, 40_000)
    const oneWay = this.random.chance(0.5)
    this.badLinkUntil = this.last(ms, this.simulation.cut(a.node, b.node, { oneWay })).to + CALM_MS
    return `${a.peer} ${oneWay ? '->' : '<->'} ${b.peer} for ${seconds(ms)}`
  }

  split(length: 'short' | 'long'): string | undefined {
    const { checker, population, random } = this
    const busyUntil = length === 'long' ? Math.max(this.badLinkUntil, checker.excuses.expireAt) : 0
    if (this.now < Math.max(this.calmAt, this.endAt + CALM_MS, busyUntil)) return undefined

    // Each side gets anchors, without which it could not be an overlay
    const share = random.between(0.3, 0.7)
    const anchors = population.anchors(false)
    const others = checker.model.living().filter((life) => !anchors.includes(life))
    const side = [
      ...random.sample(anchors, Math.round(share * anchors.length)),
      ...others.filter(() => random.chance(share))
    ]
    const ms = length === 'long' ? this.longMs() : random.between(200, SHORT_OUTAGE_MS)
    const span = this.last(ms, this.simulation.split(side.map(({ node }) => node)))
    if (length === 'long') {
      this.divide(
        side.map(({ peer }) => peer),
        span
      )
    } else {
      checker.excuses.pause(span)
      this.calmAt = span.to + CALM_MS
    }
    return describe(side, ms)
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
    this.calmAt = this.now + ms + INTRODUCTION_MS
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
    const { population } = this
    population.side = new Set(side)
    population.keepJoinable()
    this.checker.excuses.divide(population.side, span)
    this.dividedUntil = span.to + CALM_MS
    // After the dial that ends it, which needs to know the sides
    this.simulation.after(span.to - this.now + 1, () => {
      population.side = new Set()
    })
  }

  private begin(outage: Outage, node: SimNode, ms: number): Cancel {
    if (outage === 'isolation') return this.simulation.isolate(node)
    const { process } = node
    if (outage === 'freeze') process.freeze()
    else node.refuseDials(ms)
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

function describe(lives: Life[], ms: number): string | undefined {
  const names = namesOf(lives)
  return names === undefined ? undefined : `${names} for ${seconds(ms)}`
}
