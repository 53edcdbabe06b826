/** The calls of the simulated run, made on real processes. Each answer is checked. */
import assert from 'node:assert/strict'
import { setTimeout as delay } from 'node:timers/promises'
import type { Key } from '@libp2p-overlays/core'
import type { CallKind, CallTime } from '@libp2p-overlays/sim'
import type { Child } from './child.ts'
import type { Answer } from './member.ts'

/** What a call throws at its deadline */
const LATE = ['IncompleteResultError', 'TimeoutError']

export interface Member {
  child: Child
  /** The resource that it holds from the start */
  key: Key
}

interface Broadcast {
  time: CallTime
  stream: string
  sentAtNs: bigint
  lacking: Set<Child>
  /** Those that may get it: for a type, also the nodes that join it during the run */
  allowed: Set<Child>
}

const any = <T>(items: T[]): T => items[Math.floor(Math.random() * items.length)] as T

export class RealCalls {
  /** Their starts are by `performance.now()`. */
  readonly times: CallTime[] = []
  /** The first wrong answer */
  failure: Error | undefined

  private readonly victim: Member
  private readonly isHup: boolean
  private readonly others: Member[]
  private readonly inside: Member[]
  private readonly outside: Member[]
  /** The keys of live holders in the victim's type */
  private readonly held: Member[]
  private readonly broadcasts: Broadcast[] = []
  /** For each receiver and stream, the last broadcast that it got */
  private readonly latest = new Map<string, number>()
  private pending = 0
  private written = 0

  /** @param held - Resources in the victim's type, with live holders. One has the victim's own key. */
  constructor(overlay: string, members: Member[], victim: Member, held: Member[]) {
    this.victim = victim
    this.isHup = overlay === 'hup'
    this.others = members.filter((member) => member !== victim)
    this.inside = this.others.filter(({ key }) => key.type === victim.key.type)
    this.outside = this.others.filter(({ key }) => key.type !== victim.key.type)
    this.held = [...this.inside, ...held]
    for (const { child } of this.others) {
      child.onEvent = (event) => {
        if (event.kind === 'gap') this.failure ??= new Error(`${child.peer} raised a gap`)
        else this.delivered(child, event.id, event.atNs)
      }
    }
  }

  get underWay(): boolean {
    return this.pending > 0 || this.broadcasts.some(({ lacking }) => lacking.size > 0)
  }

  /** One call of each kind but `join`. */
  callAll(): void {
    for (const { key, child } of [any(this.held), any(this.held), any(this.outside)])
      this.track(this.lookUp(key, child))
    this.track(this.lookUp({ type: 'absent', value: 'nothing' }, undefined))
    this.track(this.search())
    this.track(this.write(any(any([this.inside, this.outside]))))
    this.broadcast(undefined, this.others)
    this.broadcast(this.victim.key.type, this.inside)
  }

  join({ child }: Member, type: string): void {
    this.track(this.time('join', `join ${type}`, child.ask('join', type)))
  }

  private async lookUp(key: Key, holder: Child | undefined): Promise<void> {
    const { victim } = this
    const what = `lookup ${key.type} ${key.value}`
    const asking = any(this.others).child.ask('lookup', key)
    let kind: CallKind = key.type === 'absent' ? 'absentType' : 'otherType'
    if (key.type === victim.key.type) {
      kind = key.value === victim.key.value ? 'victimsKey' : 'lookup'
      const firstHitMs = (answer: Answer): number | undefined => this.liveHits(answer)[0]?.delayMs
      if (holder !== undefined) this.track(this.time('firstHit', what, asking, firstHitMs))
    }
    const answer = await this.time(kind, what, asking)
    if (answer === undefined) return
    const found = this.liveHits(answer).map(({ peer }) => peer)
    assert.deepEqual(found, holder === undefined ? [] : [holder.peer], `${what} was wrong`)
  }

  private async search(): Promise<void> {
    const { type } = this.victim.key
    const asking = any(this.others).child.ask('search', { type, prefix: 'n' })
    const lastHitMs = (answer: Answer): number | undefined => this.liveHits(answer).at(-1)?.delayMs
    const what = `search ${type}`
    const answer = await this.time('search', what, asking, this.isHup ? lastHitMs : undefined)
    if (answer === undefined) return
    const found = this.liveHits(answer).map(({ value }) => value)
    const wanted = this.held.map(({ key }) => key.value).filter((value) => value.startsWith('n'))
    assert.deepEqual(found.sort(), wanted.sort(), `${what} was wrong`)
  }

  /** Announces a key and withdraws it again. After each, somebody looks for it at once. */
  private async write({ child, key: { type } }: Member): Promise<void> {
    const key = { type, value: `w${this.written++}` }
    for (const change of ['announce', 'withdraw'] as const) {
      const answer = await this.time('announce', `${change} ${type}`, child.ask(change, key))
      if (answer === undefined) return
      await Promise.all([this.lookUp(key, change === 'announce' ? child : undefined), delay(1000)])
    }
  }

  private broadcast(type: string | undefined, audience: Member[]): void {
    const sender = any(this.others).child
    const without = (members: Member[]): Set<Child> =>
      new Set(members.map(({ child }) => child).filter((child) => child !== sender))
    const lacking = without(audience)
    if (lacking.size === 0) return
    const kind = type === undefined ? 'broadcast' : 'typeBroadcast'
    const time = this.begin(kind, `broadcast to ${type ?? 'all'}`)
    const stream = `${sender.peer} ${type ?? ''}`
    const sentAtNs = process.hrtime.bigint()
    const allowed = without(this.others)
    const id = this.broadcasts.push({ time, stream, sentAtNs, lacking, allowed }) - 1
    this.track(sender.ask('broadcast', { id, type }))
  }

  private delivered(receiver: Child, id: number, atNs: bigint): void {
    const broadcast = this.broadcasts[id]
    const stream = `${receiver.peer} ${broadcast?.stream ?? ''}`
    if (broadcast?.allowed.delete(receiver) !== true || id < (this.latest.get(stream) ?? 0)) {
      this.failure ??= new Error(`${receiver.peer} got broadcast ${id} twice, or out of order`)
      return
    }
    this.latest.set(stream, id)
    if (broadcast.lacking.delete(receiver) && broadcast.lacking.size === 0)
      broadcast.time.durationMs = Number(atNs - broadcast.sentAtNs) / 1e6
  }

  private liveHits({ hits }: Answer): Answer['hits'] {
    return hits.filter(({ peer }) => peer !== this.victim.child.peer)
  }

  /** Resolves with nothing if the call has reached its deadline. */
  private async time(
    kind: CallKind,
    description: string,
    asking: Promise<Answer>,
    durationMs = (answer: Answer): number | undefined => answer.durationMs
  ): Promise<Answer | undefined> {
    const time = this.begin(kind, description)
    try {
      const answer = await asking
      time.durationMs = durationMs(answer) ?? Infinity
      return answer
    } catch (error) {
      if (!LATE.includes((error as Error).name)) throw error
      return undefined
    }
  }

  private begin(kind: CallKind, description: string): CallTime {
    const time = { kind, description, startMs: performance.now(), durationMs: Infinity }
    this.times.push(time)
    return time
  }

  private track(work: Promise<unknown>): void {
    this.pending++
    work.catch((error: unknown) => (this.failure ??= error as Error)).finally(() => this.pending--)
  }
}
