import { Recent, sleep, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/index.ts'
import { ClaimResult } from '../wire/index.ts'
import type { Claim, ClaimReply, Head, NamedBackups } from '../wire/index.ts'
import type { HeadTable } from './head-table.ts'

/**
 * An entry has this in place of its term while no copy of the head's roster is whole. It matches no
 * claim.
 */
const ROSTER_UNTRUSTED = 0

interface Parts {
  runtime: Runtime
  leader: Leader
  table: HeadTable
  maxTypes: number
  onChange(): void
}

/** The root's wait for the members of a type that has lost its head. */
interface HeadlessWait {
  since: number
  /**
   * Until then, members may come forward that nobody knows of. A new head takes the rest of this
   * wait over.
   */
  until: number
  /** Until then, the type is kept for a member that has come forward and may have been cut off since. */
  keptUntil: number
  /** A new head waits at least this long, however late it claims, since nobody could join it before. */
  minRecoveryMs: number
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
  /** For each type, until when a node that has found no head of it may ask again. */
  private readonly joinExpectedUntil = new Recent<string, number>(256)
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

  /** A node wants to join a type and has found no head, so the type is not to be dropped yet. */
  noteJoinAttempt(type: string): void {
    const { leader, maxTypes, runtime, table } = this.parts
    const { host, timing } = runtime
    const wait = this.headless.get(type)
    const until = host.now() + timing.searchRetryMs
    if (wait !== undefined) {
      wait.until = Math.max(wait.until, until)
      wait.keptUntil = host.now() + timing.recoveryMs
    } else if (table.get(type)?.soleMember === true) {
      this.joinExpectedUntil.set(type, until)
    } else if (leader.recoveryMs > 0 && leader.recoveryMs <= timing.searchRetryMs) {
      if (type === '' || table.get(type) !== undefined || table.size >= maxTypes) return
      // The node may be an old member whose head has died before it could claim from this root. It cannot
      // claim until it has found that head dead, so the type must outlast the root's recovery period.
      this.joinExpectedUntil.set(type, until)
      const unknown = {
        termId: ROSTER_UNTRUSTED,
        soleMember: true,
        headless: true,
        evictedDeputies: 0,
        backups: []
      }
      this.loseHead({ ...unknown, type, contact: leader.term.leader })
    }
  }

  /** This node could hear no claim for this long, so that time does not count against a headless type. */
  postponeWaits(ms: number): void {
    for (const wait of this.headless.values()) {
      wait.since += ms
      wait.until += ms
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
      if (own) this.loseHead({ ...head, soleMember: head.soleMember || claim.soleMember })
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
   * | The claimant                                       | Is granted          | Recovers for         |
   * | -------------------------------------------------- | ------------------- | -------------------- |
   * | Is the first of its type                           | At once             | No time              |
   * | Has the last head's roster, and it is up to date   | At once             | No time              |
   * | Has no such roster                                 | After `rejoinMs`    | The rest of the wait |
   * | Was a deputy while a rival's members were arriving | At once             | The rest of the wait |
   * | Has been granted already, and missed the reply     | At once             | A whole period       |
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
    if (knowsRoster) this.headless.delete(type)

    // A deputy needs no recovery period, so it gets the first chance.
    const mayClaimAtOnce = knowsRoster || (knownTermId !== 0 && head?.termId === ROSTER_UNTRUSTED)
    const early = wait !== undefined && now < wait.since + runtime.timing.rejoinMs
    if (!mayClaimAtOnce && !own && early) return claimReply(ClaimResult.LATER)

    // A claimant that asks again may have missed the first reply. Nobody could join it in the meantime, so
    // its wait for unknown members begins again.
    const repeated = own && !head.soleMember
    const unknownMembersMs = repeated
      ? runtime.timing.recoveryMs
      : Math.max((wait?.until ?? 0) - now, wait?.minRecoveryMs ?? 0)
    // While the root itself recovers, the type may have members under a head that the root does not know.
    const recoveryMs = Math.max(leader.recoveryMs, knowsRoster ? 0 : unknownMembersMs)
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

  /** Drops the type at once if the head was its only member. Otherwise it waits for a successor. */
  private loseHead(head: Head): void {
    const { leader, runtime } = this.parts
    this.unconfirmed.delete(head.type)
    const since = runtime.host.now()
    const joinExpectedUntil = this.joinExpectedUntil.get(head.type) ?? 0
    if (head.soleMember && joinExpectedUntil <= since) {
      this.headless.delete(head.type)
      this.write(head.type, undefined)
      return
    }
    const until = head.soleMember ? joinExpectedUntil : since + runtime.timing.recoveryMs
    const minRecoveryMs = head.soleMember ? 0 : runtime.timing.minRecoveryMs
    const wait = { since, until, keptUntil: since, minRecoveryMs }
    this.headless.set(head.type, wait)
    this.write(head.type, { ...head, soleMember: false, headless: true })
    leader.scope.spawn(this.dropAfter(wait, head.type))
  }

  private *dropAfter(wait: HeadlessWait, type: string): Task {
    const { host } = this.parts.runtime
    const leftMs = (): number => Math.max(wait.until, wait.keptUntil) - host.now()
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
