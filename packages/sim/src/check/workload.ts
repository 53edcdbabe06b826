import type { Query } from '@libp2p-overlays/core'
import type { Call } from '../call.ts'
import type { Random } from '../random.ts'
import type { Simulation } from '../simulation.ts'
import type { Checker } from './checker.ts'
import type { Life } from './model.ts'

const MEAN_INTERVAL_MS = 180
/** How many nodes read a type at the moment at which an outage of its servers ends */
const WITNESSES = 4
/** Few, so that holders share keys. All have two digits, which keeps the queries' meaning plain. */
const VALUES = Array.from({ length: 30 }, (_, i) => String(10 + i))

/** Calls of every kind on random nodes, with no regard for those that are still under way. */
export class Workload {
  private readonly simulation: Simulation
  private readonly checker: Checker
  private readonly random: Random
  private readonly types: number
  /** Nodes that make no random call on one type for a time */
  private readonly resting = new Map<Life, { type: string; until: number }>()
  private running = true

  constructor(simulation: Simulation, checker: Checker, types: number) {
    this.simulation = simulation
    this.checker = checker
    this.random = simulation.random.fork()
    this.types = types
  }

  start(): void {
    this.later(this.random.exponential(MEAN_INTERVAL_MS), () => {
      this.onAnyNode((life) => {
        this.act(life)
      })
      this.start()
    })
  }

  stop(): void {
    this.running = false
  }

  /** What a node does in the tick that it starts. Some stay in no group. */
  greet(life: Life): void {
    for (let i = this.random.pick([0, 1, 1, 2]); i > 0; i--) this.announce(life, this.anyType())
  }

  /**
   * Aims calls at a type whose servers are out for a time. An answer from an old copy shows only if the type
   * has changed meanwhile, and is read just as its servers return, by nodes that still take them for its servers.
   */
  aimAt(type: string, servers: Life[], ms: number): void {
    const { checker, random } = this
    const others = (): Life[] => checker.model.living().filter((life) => !servers.includes(life))
    for (const share of [random.next(), random.between(0.7, 0.95)]) {
      this.later(share * ms, () => {
        const members = others().filter((life) => life.types().includes(type))
        const writer = random.pick(members.length > 0 && random.chance(0.7) ? members : others())
        if (writer === undefined) return
        if (random.chance(0.7)) this.announce(writer, type)
        else this.withdraw(writer, type)
      })
    }
    // Members hear of a new head at once. Others go by the route that they remember, until they next use it.
    const outsiders = others().filter((life) => !life.types().includes(type))
    const witnesses = random.sample(outsiders.length > 1 ? outsiders : others(), WITNESSES)
    const { elapsedMs } = this.simulation
    for (const witness of witnesses.slice(0, 2))
      this.resting.set(witness, { type, until: elapsedMs + ms })
    for (const reader of [...servers.slice(0, 1), ...witnesses]) {
      this.later(ms + random.between(-20, 100), () => {
        if (reader.endedAt === Infinity) checker.search(reader, { type }, () => true)
      })
    }
  }

  /**
   * Has one node join this type and another begin a new one, shortly before a time. Both types are then read
   * often until a later time, since only the first answers of a successor show that it knows of neither.
   */
  joinThenRead(known: string | undefined, joinByMs: number, readUntilMs: number): void {
    const { checker, random } = this
    const types = [known ?? this.anyType(), this.unusedType()]
    for (const type of types) {
      this.later(random.between(0.6, 0.95) * joinByMs, () => {
        const outsiders = checker.model.living().filter((life) => !life.types().includes(type))
        const joiner = random.pick(outsiders)
        if (joiner !== undefined) this.announce(joiner, type)
      })
      for (let ms = joinByMs; ms < readUntilMs; ms += random.exponential(1000)) {
        this.later(ms, () => this.onAnyNode((life) => checker.search(life, { type }, () => true)))
      }
    }
  }

  private act(life: Life): void {
    const { checker, random } = this
    const type = this.anyType()
    if (this.isResting(life, type)) return
    const ownType = random.pick(life.types()) ?? type
    const action = random.weighted<() => unknown>([
      [3, () => this.announce(life, random.pick([type, ownType]))],
      [2, () => this.withdraw(life, ownType)],
      [0.5, () => checker.join(life, type)],
      [1.5, () => checker.leave(life, ownType)],
      [5, () => checker.lookup(life, type, this.anyValue(), random.chance(0.1) ? 1 : Infinity)],
      [4, () => checker.search(life, ...this.anyQuery(type))],
      [1, () => checker.members(life, type)],
      [0.5, () => checker.types(life)],
      [2, () => this.burst(life, random.pick([undefined, undefined, type, ownType]))]
    ])
    action?.()
  }

  private announce(life: Life, type: string): Call {
    const values = this.random.sample(VALUES, this.random.pick([1, 1, 2, 3, 20]))
    return this.thenLookUp(this.checker.announce(life, type, values), type, values)
  }

  private withdraw(life: Life, type: string): Call {
    const held = life.values(type)
    const values = this.random.sample(held.length > 0 ? held : VALUES, this.random.integer(1, 3))
    return this.thenLookUp(this.checker.withdraw(life, type, values), type, values)
  }

  /** A write that resolves too early shows only to a reader that comes at once. */
  private thenLookUp(call: Call, type: string, values: string[]): Call {
    const value = this.random.pick(values)
    if (value === undefined || this.random.chance(0.5)) return call
    return this.after(call, () => {
      this.onAnyNode(
        (reader) => this.isResting(reader, type) || this.checker.lookup(reader, type, value)
      )
    })
  }

  /** Broadcasts in one tick, or each when the last has resolved, or spread over some seconds. */
  private burst(life: Life, type: string | undefined): Call {
    const { random } = this
    const pace = random.pick(['at once', 'awaited', 'spread'] as const)
    const send = (left: number): Call => {
      const call = this.checker.broadcast(life, type, random.chance(0.05) ? 2000 : 8)
      if (left === 1) return call
      // By then the node may be in another life
      const next = (): unknown => life.endedAt === Infinity && send(left - 1)
      if (pace === 'at once') next()
      else if (pace === 'awaited') this.after(call, next)
      else this.later(random.exponential(500), next)
      return call
    }
    return send(random.pick([1, 1, 1, 3, 12]))
  }

  private anyQuery(type: string): [Query, (value: string) => boolean] {
    const [word, other] = [this.anyValue(), this.anyValue()]
    const [min, max] = [Number(word), Number(other)]
    const prefix = word.charAt(0)
    return this.random.pick<[Query, (value: string) => boolean]>([
      [{ type }, () => true],
      [{ type, prefix }, (value) => value.startsWith(prefix)],
      [{ type, range: { min, max } }, (value) => Number(value) >= min && Number(value) <= max],
      [{ type, range: { min: word } }, (value) => value >= word],
      [{ type, fuzzy: word, distance: 1 }, (value) => value[0] === word[0] || value[1] === word[1]]
    ])
  }

  /** Skewed, so that there are large groups, and small ones that empty. */
  private anyType(): string {
    return `t${Math.floor(this.random.next() ** 2 * this.types)}`
  }

  private unusedType(): string {
    const used = new Set(this.checker.model.living().flatMap((life) => life.types()))
    const all = Array.from({ length: this.types }, (_, i) => `t${i}`)
    return all.findLast((type) => !used.has(type)) ?? this.anyType()
  }

  private anyValue(): string {
    return String(10 + this.random.integer(0, VALUES.length - 1))
  }

  private isResting(life: Life, type: string): boolean {
    const rest = this.resting.get(life)
    return rest?.type === type && this.simulation.elapsedMs < rest.until
  }

  private onAnyNode(action: (life: Life) => unknown): void {
    const life = this.random.pick(this.checker.model.living())
    if (life !== undefined) action(life)
  }

  private after(call: Call, action: () => unknown): Call {
    call.onEnd(() => {
      this.later(0, action)
    })
    return call
  }

  private later(ms: number, action: () => unknown): void {
    this.simulation.after(ms, () => {
      if (this.running) action()
    })
  }
}
