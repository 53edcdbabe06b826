import { Recent, sleep, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/leader.ts'
import { Ruling, type Claim, type Grant, type Head } from '../methods.ts'
import type { HeadTable } from './table.ts'

interface Parts {
  runtime: Runtime
  leader: Leader
  table: HeadTable
  maxTypes: number
  onChange: () => void
}

/** The wait for the members of a type that has lost its head. */
interface Vacancy {
  since: number
  /** Until when members may turn up that nobody knows of */
  until: number
  /** Until when the type is kept for one that has turned up, and may have been cut off since */
  keptUntil: number
}

/**
 * The root's duty: to give out codes, and to say who heads each cluster. Being the one judge of
 * that is what keeps a type to one head, whoever thinks the old one dead.
 */
export class Registry {
  private readonly parts: Parts
  private readonly vacancies = new Map<string, Vacancy>()
  /** Inherited entries whose heads have yet to claim them from this root */
  private readonly unconfirmed = new Set<string>()
  /** The true terms of entries that are written without one */
  private readonly unsure = new WeakMap<Head, number>()
  /** Until when someone who found no head of a type may ask again */
  private readonly seekers = new Recent<string, number>(256)
  private readonly stamps = new Recent<string, number>(4096)

  constructor(parts: Parts) {
    this.parts = parts
    const { leader, table } = parts
    table.reset(table.values().map((head) => [head.type, head]))
    for (const head of table.values()) {
      if (head.vacant || leader.roster.get(head.contact.peer) === undefined) this.vacate(head)
      else this.unconfirmed.add(head.type)
    }
    leader.scope.spawn(this.audit())
    leader.listeners.push({
      removed: ({ contact }) => {
        for (const head of table.values()) {
          if (head.contact.peer === contact.peer && !head.vacant) this.vacate(head)
        }
      }
    })
  }

  /** Rules on a claim, and answers once a successor would know of it. */
  *claim(claim: Claim, from: string): Task<Grant> {
    const { leader } = this.parts
    const grant = this.rule(claim, from)
    if (grant.ruling === Ruling.GRANTED) yield* leader.commit()
    return leader.inOffice ? grant : { ruling: Ruling.LATER, recoveryMs: 0 }
  }

  /** Someone has found no head of a type that is in the table, so its cluster has not ended. */
  sought(type: string): void {
    const { host, timing } = this.parts.runtime
    const vacancy = this.vacancies.get(type)
    const until = host.now() + 2 * timing.heartbeatMs
    if (vacancy !== undefined) {
      vacancy.until = Math.max(vacancy.until, until)
      vacancy.keptUntil = host.now() + timing.recoveryMs
    } else if (this.parts.table.get(type)?.alone === true) {
      this.seekers.set(type, until)
    }
  }

  /** No claim could be heard for this long, so that time is not taken from a vacancy. */
  postponeVacancies(ms: number): void {
    for (const vacancy of this.vacancies.values()) {
      vacancy.since += ms
      vacancy.until += ms
      vacancy.keptUntil += ms
    }
  }

  private rule(claim: Claim, from: string): Grant {
    const { leader, table, runtime, maxTypes } = this.parts
    const { type, termId } = claim
    const refuse = (ruling: Ruling): Grant => ({ ruling, recoveryMs: 0 })
    const member = leader.roster.get(from)
    // Stamps are compared within one admission only, because a later life's may be lower
    const key = `${from} ${claim.ticket} ${type}`
    if (member?.ticket !== claim.ticket || type === '') return refuse(Ruling.LATER)
    if (claim.stamp < (this.stamps.get(key) ?? 0)) return refuse(Ruling.LATER)
    this.stamps.set(key, claim.stamp)

    const head = table.get(type)
    const own = head?.contact.peer === from && !head.vacant
    if (claim.resign) {
      if (own) this.vacate({ ...head, alone: head.alone || claim.alone })
      return { ruling: Ruling.GRANTED, recoveryMs: 0 }
    }
    // A node may stand in for as many types as it may be in
    const greedy = (): boolean =>
      table.heads.codesOf(from).length >= 2 * runtime.settings.maxTypesPerPeer
    if (head === undefined && (table.size >= maxTypes || greedy())) return refuse(Ruling.NO_ROOM)
    if (head !== undefined && !head.vacant && !own) {
      leader.investigate(head.contact.peer)
      const rival = claim.knownTermId !== 0 && claim.knownTermId !== head.termId
      if (rival && head.termId !== 0) leader.scope.spawn(this.expectStrangers(head))
      return refuse(Ruling.TAKEN)
    }

    this.unconfirmed.delete(type)
    const now = runtime.host.now()
    const vacancy = this.vacancies.get(type)
    const lastTermId = (head && this.unsure.get(head)) ?? head?.termId ?? claim.knownTermId
    const informed = claim.knownTermId !== 0 && claim.knownTermId === lastTermId
    if (informed) this.vacancies.delete(type)
    // A deputy can take over without a wait for strangers, so it gets the first chance
    const early = vacancy !== undefined && now < vacancy.since + runtime.timing.rejoinMs
    const heir = informed || (claim.knownTermId !== 0 && head?.termId === 0)
    if (!heir && !own && early) return refuse(Ruling.LATER)

    // An earlier grant may not have reached the claimant, and strangers have had nobody to join since
    const repeated = own && !head.alone
    const strangersMs = repeated ? runtime.timing.recoveryMs : (vacancy?.until ?? 0) - now
    const recoveryMs = Math.max(leader.recoveryMs, informed ? 0 : strangersMs)
    const alone = claim.alone && recoveryMs === 0
    const { contact } = member
    const same = own && head.termId === termId && head.alone === alone
    if (!same || head.contact.addresses.join() !== contact.addresses.join()) {
      this.write(type, { type, contact, termId, alone, vacant: false })
    }

    return { ruling: Ruling.GRANTED, recoveryMs: Math.ceil(recoveryMs) }
  }

  /** A head may have resigned to another root, while this one was cut off or paused. */
  private *audit(): Task {
    const { runtime, table } = this.parts
    yield* sleep(runtime.timing.recoveryMs)
    for (const head of table.values()) if (this.unconfirmed.has(head.type)) this.vacate(head)
  }

  /** A rival's members are on their way to this head. For now no copy of its roster is whole. */
  private *expectStrangers(head: Head): Task {
    const { runtime, table } = this.parts
    const unsure = { ...head, termId: 0, alone: false }
    this.unsure.set(unsure, head.termId)
    this.write(head.type, unsure)
    yield* sleep(runtime.timing.recoveryMs)
    if (table.get(head.type) === unsure) this.write(head.type, head)
  }

  private vacate(head: Head): void {
    const { leader, runtime } = this.parts
    this.unconfirmed.delete(head.type)
    const since = runtime.host.now()
    const soughtUntil = this.seekers.get(head.type) ?? 0
    if (head.alone && soughtUntil <= since) {
      this.vacancies.delete(head.type)
      this.write(head.type, undefined)
      return
    }
    const until = head.alone ? soughtUntil : since + runtime.timing.recoveryMs
    const vacancy = { since, until, keptUntil: since }
    this.vacancies.set(head.type, vacancy)
    this.write(head.type, { ...head, alone: false, vacant: true })
    leader.scope.spawn(this.lapse(head.type, vacancy))
  }

  private *lapse(type: string, vacancy: Vacancy): Task {
    const { host } = this.parts.runtime
    const leftMs = (): number => Math.max(vacancy.until, vacancy.keptUntil) - host.now()
    while (leftMs() > 0) yield* sleep(Math.ceil(leftMs()))
    if (this.vacancies.get(type) !== vacancy) return
    this.vacancies.delete(type)
    if (this.parts.table.get(type)?.vacant === true) this.write(type, undefined)
  }

  private write(type: string, head: Head | undefined): void {
    this.parts.table.write(type, head)
    this.parts.leader.replicate()
    this.parts.onChange()
  }
}
