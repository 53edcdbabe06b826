import { race, sleep } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, TaskScope, Task } from '@libp2p-overlays/core/protocol'
import { Deputies, ReplicatedMap } from '../replication/index.ts'
import { MEMBER, TermStatus } from '../wire/index.ts'
import type {
  Assignment,
  AssignmentReply,
  GroupInfo,
  Head,
  Join,
  Member,
  Term
} from '../wire/index.ts'
import { Assigner, type PreparedAssignment } from './assigner.ts'
import type { Children } from './children.ts'
import { FANOUT_RANGE, type Layout, type LayoutFactory } from './layout.ts'

export const MAX_MEMBERS = 1 << 17

/** What a new leader begins with. */
export interface NewTerm extends Pick<
  Assignment,
  'term' | 'previousTermId' | 'released' | 'recoveryMs' | 'evictedDeputies'
> {
  /** The leader's own entry comes first. */
  members: Member[]
  deputies: string[]
}

export interface RosterListener {
  added?(member: Member): void
  removed?(member: Member): void
  /** The leader is about to remove a member that has not asked for it, and may be alive. */
  evicting?(): void
  /** A deputy has left an assignment unanswered. It may be cut off, and about to take over on its side. */
  deputySilent?(): void
  /** The member has new addresses. */
  moved?(member: Member): void
  /** The member stays, but can no longer be dialled. */
  becameClient?(member: Member): void
}

interface Parts {
  runtime: Runtime
  /** The group's name. */
  group: string
  children: Children
  layout: LayoutFactory
  /** The head table, if the deputies need a copy of it. */
  table: ReplicatedMap<Head> | undefined
  info(): GroupInfo
  /** The order of succession has changed, and all members must be told. */
  onSuccession(): void
  onRival(rival: Contact): void
  onChange(): void
}

/** One term of this node as a group's leader: the roster, its tree, and its copies at the deputies. */
export class Leader {
  readonly term: Term
  /** The tasks that end with the term. */
  readonly scope: TaskScope
  readonly roster: ReplicatedMap<Member>
  readonly listeners: RosterListener[] = []
  /** Whether the term is still running. A task that has waited must test this before it acts on the term. */
  active = true
  /**
   * How many deputies this leader and its predecessors have evicted. An evicted deputy may be alive and not
   * know, and its roster lacks all later members. It shows by having a lower count than the others.
   */
  evictedDeputies: number
  /** The deputy that was last dismissed for being silent, until it has been told or evicted. */
  dismissed: { contact: Contact; evictedDeputies: number } | undefined
  /** When this leader last evicted a member. */
  evictedAt = -Infinity

  private readonly parts: Parts
  private readonly runtime: Runtime
  private readonly origin: Pick<Assignment, 'previousTermId' | 'released'>
  private readonly tree: Layout
  private readonly assigner: Assigner
  private readonly deputies: Deputies
  /** The members that have accepted an assignment in this term. */
  private readonly assigned = new Set<string>()
  /** The members that were evicted and have been admitted again, but have yet to hear of their new tickets. */
  private readonly readmitted = new Set<string>()
  private readonly freeNumbers: number[] = []
  private readonly beganAt: number
  private recoveredAt: number
  /** Until then a node that is off the roster may hold a lease which the deputies have extended. */
  private leasedUntil = -Infinity
  private nextNumber = 1
  private ownChildrenChanged = false

  constructor(
    parts: Parts,
    { term, members, deputies, recoveryMs, evictedDeputies, ...origin }: NewTerm
  ) {
    const { runtime } = parts
    this.parts = parts
    this.runtime = runtime
    this.term = term
    this.origin = origin
    this.evictedDeputies = evictedDeputies
    this.beganAt = runtime.host.now()
    this.recoveredAt = this.beganAt + recoveryMs
    this.scope = runtime.scope()
    this.assigner = new Assigner({
      runtime,
      scope: this.scope,
      prepare: (peer) => this.prepareAssignment(peer),
      onSilent: (peer) => {
        if (this.deputies.get(peer) === undefined) return
        for (const listener of this.listeners) listener.deputySilent?.()
      },
      onSuspect: (peer) => this.probeAround(peer),
      onRival: (rival) => parts.onRival(rival),
      onUncontested: () => {
        parts.children.requestHeartbeats()
        parts.onChange()
      },
      onLost: (peer, hasLeft) => this.evict(peer, hasLeft)
    })
    this.tree = parts.layout((peer) => this.reassign(peer))

    // Members keep their numbers, and so their addresses, from the last term.
    const taken = new Set(members.slice(1).map(({ number }) => number))
    for (const number of taken) this.nextNumber = Math.max(this.nextNumber, number + 1)
    for (let n = Math.min(this.nextNumber, MAX_MEMBERS) - 1; n > 0; n--) {
      if (!taken.has(n)) this.freeNumbers.push(n)
    }
    this.roster = new ReplicatedMap(MEMBER, () => runtime.nonce())
    this.roster.reset(
      members.map((member, i) => {
        const number = i === 0 ? 0 : member.number || this.takeNumber()
        return [member.contact.peer, { ...member, number }]
      })
    )
    for (const member of members.slice(1))
      this.tree.add(member.contact.peer, member.capacity, member)
    this.deputies = new Deputies(deputies.filter((peer) => this.isFollower(peer)))
  }

  get ageMs(): number {
    return this.runtime.host.now() - this.beganAt
  }

  /** What is left of the recovery period, in which there may be members that the roster lacks. */
  get recoveryMs(): number {
    return Math.max(0, Math.ceil(this.recoveredAt - this.runtime.host.now()))
  }

  /** Whether no member says that it follows another leader. */
  get uncontested(): boolean {
    return !this.assigner.contested
  }

  /** The deputies, in the order in which they would take over. */
  get succession(): Contact[] {
    return this.contactsOf(this.deputies.succession)
  }

  /** The same, without those that run release 0.1.0 or have yet to answer. */
  get upgradedDeputies(): Contact[] {
    return this.succession.filter(({ peer }) => this.deputies.get(peer)?.counts === true)
  }

  /** Whether the deputies know all that this leader does, so that it could step down. */
  get replaceable(): boolean {
    return this.deputies.upToDate
  }

  /** The members that this leader is testing, and finds silent. */
  get suspects(): string[] {
    return this.assigner.suspects
  }

  /** Whether a member may have a lease. One that does not know of its eviction would go on in its old role. */
  mayLease(peer: string): boolean {
    return !this.readmitted.has(peer)
  }

  parentOf(peer: string): Contact | undefined {
    return this.roster.get(this.tree.parentOf(peer) ?? '')?.contact
  }

  /** Starts to lead, once the group has this object as its leader. */
  begin(): void {
    this.rosterChanged()
    this.parts.onSuccession()
  }

  /** Makes the recovery period last for at least this much longer, but never for more than a whole one. */
  extendRecovery(ms: number): void {
    const { host, timing } = this.runtime
    if (Math.min(ms, timing.recoveryMs) <= this.recoveryMs) return
    this.recoveredAt = host.now() + Math.min(ms, timing.recoveryMs)
    this.replicate()
    this.parts.onChange()
  }

  /** No member could reach this node for this long, so that time does not count as recovery. */
  postponeRecovery(ms: number): void {
    this.extendRecovery(this.recoveredAt + ms - this.runtime.host.now())
  }

  admit({ member, assigned, suspect }: Join): TermStatus {
    const { peer } = member.contact
    if (peer === this.runtime.peer) return TermStatus.GONE
    const known = this.roster.get(peer)
    if (known !== undefined && known.incarnation > member.incarnation) {
      // Either this request is late, or the peer has restarted with its clock put back. In the second
      // case it will refuse an assignment for the incarnation on the roster, which evicts that one.
      this.probe(peer)
      return TermStatus.WAITING
    }
    const capacity = Math.min(member.capacity, FANOUT_RANGE.max)
    if (known?.incarnation !== member.incarnation) {
      if (this.roster.size >= MAX_MEMBERS) return TermStatus.WAITING
      this.remove(peer)
      this.add({ ...member, capacity, number: this.takeNumber(), ticket: this.runtime.nonce() })
      if (assigned) this.readmitted.add(peer)
    } else if ((known.capacity === 0) !== (capacity === 0)) {
      this.changeCapacity({ ...known, contact: member.contact, capacity })
    } else if (known.contact.addresses.join() !== member.contact.addresses.join()) {
      this.roster.write(peer, { ...known, contact: member.contact })
      for (const listener of this.listeners) listener.moved?.({ ...known, contact: member.contact })
      const parent = this.tree.parentOf(peer) ?? peer
      for (const other of [peer, parent, ...this.tree.childrenOf(peer)]) this.reassign(other)
      this.rosterChanged()
    } else if (!assigned) {
      this.assigner.send(peer)
    }
    if (suspect !== undefined) this.probe(suspect)
    return TermStatus.PRESENT
  }

  remove(peer: string): void {
    const member = this.roster.get(peer)
    if (member === undefined || peer === this.runtime.peer) return
    this.roster.write(peer, undefined)
    this.freeNumbers.push(member.number)
    this.assigned.delete(peer)
    this.readmitted.delete(peer)
    this.tree.remove(peer)
    this.assigner.forget(peer)
    if (this.dismissed?.contact.peer === peer) this.dismissed = undefined
    if (this.deputies.remove(peer)) {
      this.appointDeputies()
      this.parts.onSuccession()
    }
    for (const listener of this.listeners) listener.removed?.(member)
    this.rosterChanged()
  }

  rerank(peer: string, rank: number): void {
    const member = this.roster.get(peer)
    if (member === undefined || member.rank === rank || peer === this.runtime.peer) return
    this.roster.write(peer, { ...member, rank })
    this.tree.rerank?.(peer, rank)
    this.assigner.send(peer)
    this.rosterChanged()
  }

  /** Tests a member that is said to be silent, and its children, whom nobody else watches meanwhile. */
  probe(peer: string): void {
    if (!this.isFollower(peer) || this.assigner.isPending(peer)) return
    for (const member of [peer, ...this.tree.childrenOf(peer)]) this.assigner.send(member)
  }

  /** Makes a member the first deputy. Returns false if it cannot be one. */
  prefer(peer: string): boolean {
    if (!this.canLead(peer)) return false
    if (this.succession[0]?.peer === peer) return true
    if (!this.deputies.putFirst(peer)) return false
    this.successionChanged()
    return true
  }

  /** Dismisses the last deputies if `prefer` has made them too many. */
  dismissSurplusDeputies(): void {
    if (this.deputies.retireSurplus()) this.successionChanged()
  }

  /** Sends the deputies what has changed. */
  replicate(): void {
    this.deputies.revise((peer) => this.assigner.send(peer))
  }

  /** Ends when any successor would know all that this leader knows now. */
  *commit(): Task {
    const { host } = this.runtime
    yield* this.deputies.commit()
    while (this.leasedUntil > host.now()) yield* sleep(this.leasedUntil - host.now())
  }

  /** Like `commit`, but a silent deputy is dismissed rather than waited for. That counts as its eviction. */
  *commitWithoutSuspects(): Task {
    const { evictedDeputies } = this
    yield* race(this.commit(), this.dismissSuspects())
    // The remaining deputies must know the new count too.
    if (this.evictedDeputies !== evictedDeputies) yield* this.commitWithoutSuspects()
  }

  close(): void {
    this.active = false
    this.scope.close()
    this.deputies.close()
  }

  private isFollower(peer: string): boolean {
    return peer !== this.runtime.peer && this.roster.get(peer) !== undefined
  }

  private canLead(peer: string): boolean {
    return this.assigned.has(peer) && (this.roster.get(peer)?.capacity ?? 0) > 0
  }

  private *dismissSuspects(): Task {
    const { detector, timing } = this.runtime
    for (;;) {
      const peer = this.deputies.lagging.find((each) => !detector.isResponsive(each))
      const contact = this.roster.get(peer ?? '')?.contact
      // Only one deputy at a time may be unaware of its dismissal.
      if (contact !== undefined && this.dismissed === undefined) this.dismiss(contact)
      yield* sleep(timing.hedgeMs)
    }
  }

  private dismiss(contact: Contact): void {
    this.dismissed = { contact, evictedDeputies: ++this.evictedDeputies }
    this.deputies.remove(contact.peer)
    this.assigned.delete(contact.peer)
    this.assigner.send(contact.peer)
    this.appointDeputies()
    this.successionChanged()
  }

  private evict(peer: string, hasLeft: boolean): void {
    if (this.deputies.get(peer) !== undefined) this.evictedDeputies++
    this.evictedAt = this.runtime.host.now()
    if (!hasLeft) for (const listener of this.listeners) listener.evicting?.()
    this.remove(peer)
  }

  private add(member: Member): void {
    this.roster.write(member.contact.peer, member)
    this.tree.add(member.contact.peer, member.capacity, member)
    const { knownPeers, settings } = this.runtime
    // Where nobody can be dialled directly, clients are each other's only way back into the overlay.
    const lastResort = settings.lastResort === true && member.contact.addresses.length > 0
    if (member.capacity > 0 || lastResort) knownPeers.add(member.contact)
    for (const listener of this.listeners) listener.added?.(member)
    this.rosterChanged()
  }

  /**
   * Gives a new place to a member that has become a client, or has ceased to be one. It keeps its
   * ticket, so its resources stay in the index.
   */
  private changeCapacity(member: Member): void {
    const { contact, capacity } = member
    const { peer } = contact
    this.roster.write(peer, member)
    this.tree.remove(peer)
    this.tree.add(peer, capacity, member)
    for (const listener of this.listeners) listener.moved?.(member)
    if (capacity > 0) {
      this.runtime.knownPeers.add(contact)
    } else {
      if (this.deputies.retire(peer)) this.parts.onSuccession()
      for (const listener of this.listeners) listener.becameClient?.(member)
    }
    this.assigner.send(peer)
    this.rosterChanged()
  }

  /** A member's parent or children have changed. */
  private reassign(peer: string): void {
    if (peer === this.runtime.peer) this.ownChildrenChanged = true
    else this.assigner.send(peer)
  }

  /** A member has not answered its assignment. */
  private probeAround(peer: string): void {
    const [member, parent] = [this.roster.get(peer), this.parentOf(peer)]
    // It may be a client, to which only its parent has a connection.
    if (member !== undefined && parent?.peer !== this.runtime.peer) {
      this.runtime.endpoint.ping(member.contact, parent)
    }
    // Nobody else watches the children of a silent parent.
    for (const child of this.tree.childrenOf(peer)) {
      if (!this.assigner.isPending(child)) this.assigner.send(child)
    }
  }

  private rosterChanged(): void {
    if (this.ownChildrenChanged) {
      this.parts.children.replace(this.contactsOf(this.tree.childrenOf(this.runtime.peer)))
    }
    this.ownChildrenChanged = false
    this.replicate()
    this.parts.onChange()
  }

  private successionChanged(): void {
    this.parts.onSuccession()
    this.replicate()
  }

  /** Makes up the number of deputies from the top of the tree. Returns whether it found anyone. */
  private appointDeputies(): boolean {
    return this.deputies.appoint(this.tree.members(), (peer) => this.canLead(peer))
  }

  private prepareAssignment(peer: string): PreparedAssignment | undefined {
    const { parts, deputies, roster, runtime } = this
    const { revision } = deputies
    const member = roster.get(peer)
    const parent = this.parentOf(peer)
    if (member === undefined || parent === undefined) return undefined
    const progress = deputies.get(peer)
    const deputy = progress?.retired === true ? undefined : progress
    const assignment: Assignment = {
      group: parts.group,
      term: this.term,
      ...this.origin,
      version: runtime.stamp(),
      member,
      parent,
      children: this.contactsOf(this.tree.childrenOf(peer)),
      info: parts.info(),
      others: this.assigned.has(peer) ? [] : runtime.knownPeers.sample(3),
      roster: deputy && roster.since(deputy.roster),
      table: deputy && parts.table?.since(deputy.table),
      recoveryMs: this.recoveryMs,
      afterEviction: runtime.host.now() - this.evictedAt < runtime.timing.rejoinMs || undefined,
      evictedDeputies: deputy === undefined ? 0 : this.evictedDeputies,
      place: this.tree.describe?.(peer) as Assignment['place']
    }
    const { dismissed } = this
    const onAccepted = (reply: AssignmentReply): void => {
      if (dismissed === this.dismissed && dismissed?.contact.peer === peer)
        this.dismissed = undefined
      this.takeNews(reply)
      const first = !this.assigned.has(peer)
      this.assigned.add(peer)
      this.readmitted.delete(peer)
      if (first) parts.onChange()
      if (progress !== undefined) {
        deputies.accepted(progress, assignment, reply, revision)
        parts.onChange()
      }
      if (deputy !== undefined) {
        if (deputy.revision < deputies.revision) this.assigner.send(peer)
      } else if ((progress !== undefined || this.canLead(peer)) && this.appointDeputies()) {
        this.successionChanged()
      }
    }
    return { assignment, onAccepted }
  }

  private takeNews({ evictedDeputies = 0, leasedMs = 0 }: AssignmentReply): void {
    const { host, timing } = this.runtime
    const leasedUntil = host.now() + Math.min(leasedMs, timing.leaseExtensionWaitMs)
    this.leasedUntil = Math.max(this.leasedUntil, leasedUntil)
    // This leader was dismissed as a deputy without knowing it, so its roster may lack members.
    if (evictedDeputies > this.evictedDeputies) {
      this.evictedDeputies = evictedDeputies
      if (this.recoveryMs === 0) this.extendRecovery(timing.recoveryMs)
    }
  }

  private contactsOf(peers: string[]): Contact[] {
    return peers.flatMap((peer) => this.roster.get(peer)?.contact ?? [])
  }

  private takeNumber(): number {
    return this.freeNumbers.pop() ?? this.nextNumber++
  }
}
