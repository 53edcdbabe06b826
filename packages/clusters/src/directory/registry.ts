import { Recent, sleep, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/index.ts'
import { ClaimResult } from '../wire/index.ts'
import type { Claim, ClaimReply, Head, NamedBackups } from '../wire/index.ts'
import type { HeadTable } from './head-table.ts'
import type { KeptTypes } from './kept-types.ts'

/**
 * An entry has this in place of its term while no copy of the head's roster is whole. It matches no
 * claim.
 */
const ROSTER_UNTRUSTED = 0

interface Parts {
  runtime: Runtime
  leader: Leader
  table: HeadTable
  keptTypes: Pick<KeptTypes, 'mayBeKept' | 'isKept'>
  maxTypes: number
  onChange(): void
}

/** The root's wait for the members of a type that has lost its head. */
interface HeadlessWait {
  since: number
  /** The type is kept until then: a recovery period after its head was lost, or a member last asked. */
  keptUntil: number
}

/**
 * What the root does for one term: it gives out codes, and decides who heads each type. Since nobody else
 * decides that, a type has one head even when several members think that the old one is dead.
 */
export class HeadRegistry {
  private readonly parts: Parts
  private readonly headless = new Map<string, HeadlessWait>()
  /** The types from the last root's table whose heads have yet to claim them from this root. */
  private readonly unconfirmed = new Set<string>()
  /** The true term of each entry that is written without one, for as long as a rival's members arrive. */
  private readonly hiddenTerms = new WeakMap<Head, number>()
  /** When a member last found no head of a type, although the table still listed one. */
  private readonly askedAt = new Recent<string, number>(256)
  private readonly stamps = new Recent<string, number>(4096)

  constructor(parts: Parts) {
    this.parts = parts
    const { leader, table } = parts
    table.reset(table.values().map((head) => [head.type, head]))
    for (const head of table.values()) {
      if (head.headless || leader.roster.get(head.contact.peer) === undefined) this.loseHead(head)
      else this.unconfirmed.add(head.type)
    }
    leader.scope.spawn(this.dropUnconfirmed())
    leader.listeners.push({
      removed: ({ contact }) => {
        for (const head of table.values()) {
          if (head.contact.peer === contact.peer && !head.headless) this.loseHead(head)
        }
      }
    })
  }

  /** Decides on a claim. It confirms one only when a successor of this root would know of it. */
  *claim(claim: Claim, from: string): Task<ClaimReply> {
    const { leader } = this.parts
    const reply = this.decide(claim, from)
    if (reply.result === ClaimResult.GRANTED) yield* leader.commit()
    return leader.active ? reply : claimReply(ClaimResult.LATER)
  }

  /** Enters a head's backups in the table. They are only a hint, so this waits for no commit. */
  nameBackups({ type, termId, backups }: NamedBackups, from: string): void {
    const head = this.parts.table.get(type)
    if (head?.contact.peer === from && head.termId === termId && !head.headless)
      this.write(type, { ...head, backups })
  }

  /** A member of a type has found no head of it, so the type is kept for another recovery period. */
  noteJoinAttempt(type: string): void {
    const { leader, maxTypes, runtime, table } = this.parts
    const now = runtime.host.now()
    const wait = this.headless.get(type)
    if (wait !== undefined) {
      wait.keptUntil = now + runtime.timing.recoveryMs
    } else if (table.get(type) !== undefined) {
      this.askedAt.set(type, now)
    } else if (leader.recoveryMs > 0 && type !== '' && table.size < maxTypes) {
      // Its head may have died before it could claim from this root. The type is entered in the table, so
      // that the root's deputies keep it too.
      const unknown = {
        termId: ROSTER_UNTRUSTED,
        soleMember: false,
        evictedDeputies: 0,
        backups: []
      }
      this.loseHead({ ...unknown, type, contact: leader.term.leader, headless: true })
    }
  }

  /** This node could hear no claim for this long, so that time does not count against a headless type. */
  postponeWaits(ms: number): void {
    for (const wait of this.headless.values()) {
      wait.since += ms
      wait.keptUntil += ms
    }
  }

  private decide(claim: Claim, from: string): ClaimReply {
    const { leader, table, runtime, maxTypes } = this.parts
    const { type } = claim
    const member = leader.roster.get(from)
    if (member?.ticket !== claim.ticket || type === '') return claimReply(ClaimResult.LATER)
    // Stamps are compared under one ticket only, because those of a restarted peer may be lower.
    const key = `${from} ${claim.ticket} ${type}`
    if (claim.stamp < (this.stamps.get(key) ?? 0)) return claimReply(ClaimResult.LATER)
    this.stamps.set(key, claim.stamp)

    const head = table.get(type)
    const own = head?.contact.peer === from && !head.headless
    if (claim.resign) {
      if (own) this.loseHead(head, claim.soleMember)
      return claimReply(ClaimResult.GRANTED)
    }
    if (head === undefined) {
      // A node may head as many types as it may be in, and stand in for as many again.
      const headsTooMany = table.heads.codesOf(from).length >= 2 * runtime.settings.maxTypesPerPeer
      if (table.size >= maxTypes || headsTooMany) return claimReply(ClaimResult.NO_ROOM)
    } else if (!head.headless && !own) {
      // The claimant takes the head for dead. The root finds that out for itself.
      leader.probe(head.contact.peer)
      const isRival = claim.knownTermId !== 0 && claim.knownTermId !== head.termId
      if (isRival && head.termId !== ROSTER_UNTRUSTED)
        leader.scope.spawn(this.expectRivalMembers(head))
      return claimReply(ClaimResult.TAKEN)
    }
    return this.grant(claim, member.contact, head)
  }

  /**
   * Grants a type that is new, headless or the claimant's own, and says how long the claimant must recover.
   * That is never less than what is left of the root's own recovery period.
   *
   * | The claimant                                     | Recovers for   |
   * | ------------------------------------------------ | -------------- |
   * | Is the first of its type                         | No time        |
   * | Has the last head's roster, and it is up to date | No time        |
   * | Is any other                                     | A whole period |
   *
   * The period runs from the grant, since no member could join the claimant before. So it begins again if
   * the claimant has missed the reply, and asks again.
   */
  private grant(claim: Claim, contact: Head['contact'], head: Head | undefined): ClaimReply {
    const { leader, runtime } = this.parts
    const { type, termId, knownTermId } = claim
    const own = head !== undefined && !head.headless
    this.unconfirmed.delete(type)
    const now = runtime.host.now()
    const wait = this.headless.get(type)
    const lastTermId = (head && this.hiddenTerms.get(head)) ?? head?.termId ?? knownTermId
    const { evictedDeputies = 0 } = claim
    const rosterMayBeStale =
      claim.evictedDeputies !== undefined && evictedDeputies < (head?.evictedDeputies ?? 0)
    const knowsRoster = knownTermId !== 0 && knownTermId === lastTermId && !rosterMayBeStale

    // A deputy needs no recovery period, so it gets the first chance. A plain member claims only when it has
    // found all deputies gone, so only newcomers and deputies with an outdated roster have to wait.
    const outdated = knownTermId !== 0 && !knowsRoster && head?.termId !== ROSTER_UNTRUSTED
    const early = wait !== undefined && now < wait.since + runtime.timing.rejoinMs
    if (early && (outdated || claim.soleMember)) return claimReply(ClaimResult.LATER)
    this.headless.delete(type)

    const isFirst = head === undefined || head.soleMember
    const unknownMembersMs = isFirst || knowsRoster ? 0 : runtime.timing.recoveryMs
    // While the root itself recovers, the type may have members under a head that the root does not know.
    const recoveryMs = Math.max(leader.recoveryMs, unknownMembersMs)
    const soleMember = claim.soleMember && recoveryMs === 0
    const unchanged =
      own &&
      head.termId === termId &&
      head.soleMember === soleMember &&
      head.evictedDeputies === evictedDeputies
    if (!unchanged || head.contact.addresses.join() !== contact.addresses.join()) {
      const backups = head?.termId === termId ? head.backups : []
      this.write(type, {
        type,
        contact,
        termId,
        soleMember,
        headless: false,
        evictedDeputies,
        backups
      })
    }
    const continues = knowsRoster && head?.termId === knownTermId && recoveryMs === 0
    return { ...claimReply(ClaimResult.GRANTED, Math.ceil(recoveryMs)), continues }
  }

  /** A head may have resigned to another root while this one was cut off or paused. */
  private *dropUnconfirmed(): Task {
    const { runtime, table } = this.parts
    yield* sleep(runtime.timing.recoveryMs)
    for (const head of table.values()) if (this.unconfirmed.has(head.type)) this.loseHead(head)
  }

  /**
   * The members of a rival are on their way to this head, so for now no copy of its roster is whole. The
   * entry is written without its term, which tells a successor of this root so.
   */
  private *expectRivalMembers(head: Head): Task {
    const { runtime, table } = this.parts
    const entry = { ...head, termId: ROSTER_UNTRUSTED, soleMember: false }
    this.hiddenTerms.set(entry, head.termId)
    this.write(head.type, entry)
    yield* sleep(runtime.timing.recoveryMs)
    if (table.get(head.type) === entry) this.write(head.type, head)
  }

  /**
   * Drops the type if the head was its only member. Otherwise it waits for a successor.
   *
   * @param wasAlone - Whether the head has just said so itself, which spares asking the deputies.
   */
  private loseHead(head: Head, wasAlone = false): void {
    const { keptTypes, leader, runtime } = this.parts
    this.unconfirmed.delete(head.type)
    const since = runtime.host.now()
    const { recoveryMs } = runtime.timing
    const askedLately = since - (this.askedAt.get(head.type) ?? -Infinity) < recoveryMs
    const seemsEmpty = (wasAlone || head.soleMember) && !askedLately
    if (seemsEmpty && (wasAlone || !keptTypes.mayBeKept(head))) return this.drop(head.type)

    const wait = { since, keptUntil: since + recoveryMs }
    this.headless.set(head.type, wait)
    this.write(head.type, { ...head, soleMember: false, headless: true })
    leader.scope.spawn(this.dropAfter(wait, head.type))
    if (seemsEmpty) leader.scope.spawn(this.dropUnlessKept(wait, head))
  }

  private *dropUnlessKept(wait: HeadlessWait, { type, termId }: Head): Task {
    const { keptUntil } = wait
    const kept = yield* this.parts.keptTypes.isKept({ type, termId })
    if (!kept && this.headless.get(type) === wait && wait.keptUntil === keptUntil) this.drop(type)
  }

  private drop(type: string): void {
    this.headless.delete(type)
    this.write(type, undefined)
  }

  private *dropAfter(wait: HeadlessWait, type: string): Task {
    const { host } = this.parts.runtime
    const leftMs = (): number => wait.keptUntil - host.now()
    while (leftMs() > 0) yield* sleep(Math.ceil(leftMs()))
    if (this.headless.get(type) !== wait) return
    this.headless.delete(type)
    if (this.parts.table.get(type)?.headless === true) this.write(type, undefined)
  }

  private write(type: string, head: Head | undefined): void {
    this.parts.table.write(type, head)
    this.parts.leader.replicate()
    this.parts.onChange()
  }
}

export function claimReply(result: ClaimResult, recoveryMs = 0): ClaimReply {
  return { result, recoveryMs }
}
