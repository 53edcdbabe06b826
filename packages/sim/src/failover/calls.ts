import type { Found, Key } from '@libp2p-overlays/core/protocol'
import { keyOf, type RslsStatus } from '@libp2p-overlays/rsls/protocol'
import type { Call } from '../call.ts'
import type { Life } from '../check/model.ts'
import type { Random } from '../random.ts'
import { heads } from './roles.ts'
import type { Member, Scene } from './scene.ts'
import type { CallKind, CallTime } from './times.ts'

/** How many callers inside the victim's type, and outside it, call often and so have warm routes */
const REGULARS = 2
const OWNED_KEYS = 4

/** Makes calls of every kind on the nodes other than the victim, and times them. */
export class TimedCalls {
  /** Their starts count from the beginning of the run. */
  readonly times: CallTime[] = []

  private readonly scene: Scene
  private readonly random: Random
  private readonly victim: Member
  private readonly isHup: boolean
  private readonly others: Member[]
  private readonly inside: Member[]
  private readonly outside: Member[]
  private readonly regulars: Member[]
  /** The keys of live holders in the victim's type, in sets that are drawn from equally often */
  private readonly keySets: Key[][]
  private readonly joinable: string[]
  /** By sender and audience, the broadcasts that are still on their way, with who lacks each */
  private readonly streams = new Map<string, { time: CallTime; lacking: Set<string> }[]>()
  private written = 0

  constructor(scene: Scene, victim: Member) {
    const random = scene.simulation.random.fork()
    const { type } = victim.key
    this.scene = scene
    this.random = random
    this.victim = victim
    this.isHup = victim.life.node.protocol.overlay === 'hup'
    this.others = scene.members.filter((member) => member !== victim)
    this.inside = this.others.filter(({ key }) => key.type === type)
    this.outside = this.others.filter(({ key }) => key.type !== type)
    this.regulars = [this.inside, this.outside].flatMap((side) => random.sample(side, REGULARS))
    this.keySets = [this.inside.map(({ key }) => key), ...this.announceOwnedKeys()]
    this.joinable = scene.types.filter((each) => !heads(victim.life.node, each))

    // A live holder shares the victim's key, so that a lookup of it has a hit to wait for
    const sharer = random.pick(this.inside)
    if (sharer !== undefined) scene.checker.announce(sharer.life, type, [victim.key.value]).wait()
  }

  get underWay(): boolean {
    return this.scene.checker.pending > 0 || [...this.streams.values()].some((s) => s.length > 0)
  }

  /** One call of each kind but `join`. */
  callAll(): void {
    const { random, victim } = this
    this.lookUp(random.pick(random.pick(this.keySets) ?? []))
    this.lookUp(random.pick(this.outside)?.key)
    this.lookUp(victim.key)
    this.lookUp({ type: 'absent', value: 'nothing' })
    this.search()
    this.write(random.pick(random.pick([this.inside, this.outside])))
    this.broadcast(undefined, this.others)
    this.broadcast(victim.key.type, this.inside)
  }

  /** Half of the joins are to the victim's type, unless the victim is its head. */
  join({ life, key }: Member): void {
    const { random, victim } = this
    const types = this.joinable.filter((type) => type !== key.type)
    const toVictims = types.includes(victim.key.type) && random.chance(0.5)
    const type = toVictims ? victim.key.type : random.pick(types)
    if (type !== undefined) this.timeEnd('join', this.scene.checker.join(life, type), type)
  }

  /** The checker has seen to it that each receiver gets a stream's messages in order. */
  delivered(receiver: string, sender: string, type: string | undefined): void {
    const stream = this.streams.get(`${sender} ${type ?? ''}`) ?? []
    const sent = stream.find(({ lacking }) => lacking.delete(receiver))
    if (sent === undefined || sent.lacking.size > 0) return
    sent.time.durationMs = this.scene.simulation.elapsedMs - sent.time.startMs
    stream.splice(stream.indexOf(sent), 1)
  }

  private lookUp(key: Key | undefined): void {
    if (key === undefined) return
    const { type, value } = key
    const call = this.scene.checker.lookup(this.anyCaller(), type, value)
    const what = `${type} ${value}`
    if (type !== this.victim.key.type) {
      this.timeEnd(this.scene.types.includes(type) ? 'otherType' : 'absentType', call, what)
      return
    }
    this.timeEnd(value === this.victim.key.value ? 'victimsKey' : 'lookup', call, what)
    // A withdrawn key has no hit to wait for
    if (this.inside.length > 0 && !value.startsWith('w')) {
      this.time('firstHit', call, what, () => this.liveHitsMs(call)[0])
    }
  }

  private search(): void {
    const { type } = this.victim.key
    const wanted = (value: string): boolean => value.startsWith('n')
    const call = this.scene.checker.search(this.anyCaller(), { type, prefix: 'n' }, wanted)
    // Each live member holds its own key, and one of them also the victim's
    const lastHitMs = (): number | undefined => this.liveHitsMs(call)[this.inside.length]
    if (!this.isHup) this.timeEnd('search', call, type)
    else if (this.inside.length > 0) this.time('search', call, type, lastHitMs)
  }

  /** Announces a key and withdraws it again. After each, somebody looks for it at once. */
  private write(member: Member | undefined): void {
    if (member === undefined) return
    const { checker, simulation } = this.scene
    const key = { type: member.key.type, value: `w${this.written++}` }
    const step = (change: 'announce' | 'withdraw'): void => {
      const call = checker[change](member.life, key.type, [key.value])
      this.timeEnd('announce', call, `${key.type} ${key.value}`)
      call.onEnd(() => {
        simulation.after(0, () => {
          this.lookUp(key)
        })
        if (change === 'withdraw') return
        simulation.after(1000, () => {
          step('withdraw')
        })
      })
    }
    step('announce')
  }

  private broadcast(type: string | undefined, audience: Member[]): void {
    const sender = this.anyCaller()
    const lacking = new Set(audience.map(({ life }) => life.peer))
    lacking.delete(sender.peer)
    if (lacking.size === 0) return
    const kind = type === undefined ? 'broadcast' : 'typeBroadcast'
    const time = this.begin(kind, `broadcast on ${sender.peer}: to ${type ?? 'all'}`)
    const name = `${sender.peer} ${type ?? ''}`
    this.streams.set(name, [...(this.streams.get(name) ?? []), { time, lacking }])
    this.scene.checker.broadcast(sender, type, 8)
  }

  /** In RSLS, live holders get keys whose entries are with the victim. */
  private announceOwnedKeys(): Key[][] {
    const { type } = this.victim.key
    const id = (this.victim.life.node.status() as Partial<RslsStatus>).clusters?.[0]?.id
    const keys: Key[] = []
    for (let i = 0; id !== undefined && keys.length < OWNED_KEYS; i++) {
      const value = `owned ${i}`
      if (!keyOf(value).startsWith(id)) continue
      const holder = this.random.pick(this.inside)
      if (holder === undefined) break
      this.scene.checker.announce(holder.life, type, [value]).wait()
      keys.push({ type, value })
    }
    return keys.length > 0 ? [keys] : []
  }

  private anyCaller(): Life {
    const { random, regulars, inside, others } = this
    const group = random.pick([regulars, inside.length > 0 ? inside : others, others])
    return (random.pick(group) as Member).life
  }

  private liveHitsMs({ results, resultDelaysMs }: Call<Found>): number[] {
    return resultDelaysMs.filter((_, i) => results[i]?.holder.peer !== this.victim.life.peer)
  }

  private timeEnd<T>(kind: CallKind, call: Call<T>, what: string): void {
    this.time(kind, call, what, () => (call.outcome === 'ok' ? call.durationMs : undefined))
  }

  private time<T>(
    kind: CallKind,
    call: Call<T>,
    what: string,
    durationMs: () => number | undefined
  ): void {
    const time = this.begin(kind, `${call.description}: ${what}`)
    call.onEnd(() => (time.durationMs = durationMs() ?? Infinity))
  }

  private begin(kind: CallKind, description: string): CallTime {
    const startMs = this.scene.simulation.elapsedMs
    const time = { kind, description, startMs, durationMs: Infinity }
    this.times.push(time)
    return time
  }
}
