import { distinct, Signal, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, TaskScope, Task } from '@libp2p-overlays/core/protocol'
import { reaches, ReplicatedMap } from '../replication/index.ts'
import { HEARTBEAT_NOW, LEAVE, MEMBER } from '../wire/index.ts'
import type { Assignment, Dismissal, GroupInfo, Member, Term } from '../wire/index.ts'
import { Children } from './children.ts'
import { FANOUT_RANGE } from './layout.ts'
import { Leader, type NewTerm } from './leader.ts'
import { Lease } from './lease.ts'
import type { GroupPolicy } from './policy.ts'
import { Tree } from './tree.ts'

/**
 * A node begins by seeking. Only the methods of `Group` that are named here change its state.
 *
 * ```text
 *             becomeFollower, resumeFollowing            becomeLeader
 *   following <─────────────────────────────── seeking ───────────────> leading
 *             ───────────────────────────────>         <───────────────
 *                      becomeSeeker                     stepDown, renewTerm
 *
 *   close leads from any state to closed.
 * ```
 */
export type GroupState = 'seeking' | 'following' | 'leading' | 'closed'

/** A deputy's copy of its leader's state. */
interface Replica {
  roster: ReplicatedMap<Member>
  evictedDeputies: number
  /** Whether this node's head table had caught up with the leader's at the last assignment. */
  hasTable: boolean
  /** When the leader's recovery period ends. */
  recoveredAt: number
  /** When the leader was last known to be leading. */
  confirmedAt: number
}

/** This node's state in one group. */
export class Group {
  readonly name: string
  readonly runtime: Runtime
  readonly policy: GroupPolicy
  readonly fanout: number
  /** It is higher each time that this node enters the group. */
  readonly incarnation: number
  readonly children: Children
  readonly lease: Lease
  /** The tasks that end when the group closes. */
  readonly scope: TaskScope
  readonly changed = new Signal()

  /** The latest term that this node had a part in. */
  term: Term | undefined
  /** This node's entry on the roster of that term. */
  member: Member | undefined
  /** Its latest assignment. A follower keeps it while it is seeking, and a leader has none. */
  assignment: Assignment | undefined
  /** Is present exactly while this node is leading. */
  leader: Leader | undefined
  /** Is present while this node is a deputy. */
  replica: Replica | undefined
  info: GroupInfo = { version: 0, deputies: [], indexed: false, orphaned: false }
  /** A later order of succession than that in `info`, which a deputy has told this node. */
  reportedSuccession: { termId: number; version: number; deputies: Contact[] } | undefined
  /** What the parent has last confirmed. It is absent until the parent has answered in this place. */
  attachment: { parent: string; wantsBroadcasts: boolean } | undefined
  /** Whether this node has ever led the group, or had a parent's answer in it. */
  wasAttached = false
  /** The last change of `clientMode` that this node has told a leader of, with that leader's term. */
  reportedClientMode: string | undefined
  /** The highest count of evicted deputies that this node has been told, in this term or its predecessors. */
  evictedDeputies = 0
  /** As a deputy: the members whose leases this node has extended, in which term and until when. */
  readonly extendedLeases = new Map<string, { termId: number; until: number }>()
  /** The next heartbeat is to be sent at once. */
  heartbeatDue = false
  /**
   * When this node woke from a pause so long that it may have been evicted. It is cleared once the leader
   * is known to have counted on this node after that. An assignment does not show so much, because it may
   * have waited in a socket.
   */
  wokeAt: number | undefined
  /** A successor has sent this node an assignment since it closed. */
  succeeded = false

  private current: GroupState = 'seeking'
  /** This node's neighbours before it was last moved because of a death, and when that was. */
  private former: { neighbours: Contact[]; at: number } | undefined

  constructor(name: string, runtime: Runtime, policy: GroupPolicy, fanout: number) {
    this.name = name
    this.runtime = runtime
    this.policy = policy
    this.fanout = fanout
    this.incarnation = runtime.stamp()
    this.children = new Children(runtime, name)
    this.lease = new Lease(runtime, policy)
    this.scope = runtime.scope()
  }

  get state(): GroupState {
    return this.current
  }

  /**
   * Whether this node may act as if no later term has replaced its own. A follower knows by its lease. A
   * leader has no lease: it assumes so until a member names a rival, or it wakes from a long pause.
   */
  get termIsCurrent(): boolean {
    return this.leader?.uncontested ?? this.lease.valid
  }

  /** Whether this node leads, or its parent has accepted it. */
  get attached(): boolean {
    return this.state === 'leading' || (this.state === 'following' && this.attachment !== undefined)
  }

  /** Whether it leads, or its parent knows whether to pass it the broadcasts to all. */
  get linked(): boolean {
    return (
      this.state === 'leading' || this.attachment?.wantsBroadcasts === this.policy.wantsBroadcasts()
    )
  }

  /** Whether the roster lists this node as a client, which takes no role. */
  get isClient(): boolean {
    return this.member?.capacity === 0
  }

  /** Whether this node is between two terms of its own. */
  get renewing(): boolean {
    return this.replica !== undefined && this.term?.leader.peer === this.runtime.peer
  }

  /** How many nodes this one stands for, itself included. */
  get weight(): number {
    return 1 + this.children.weight + (this.policy.weight?.() ?? 0)
  }

  get neighbours(): Contact[] {
    const above = this.assignment === undefined ? [] : [this.assignment.parent]
    return [...above, ...this.children.contacts()]
  }

  /**
   * While the members may still be getting their places after a death: this node's neighbours from before
   * it and since. Otherwise there are none.
   */
  get shiftingNeighbours(): Contact[] {
    const { host, timing } = this.runtime
    const { neighbours = [], at = -Infinity } = this.former ?? {}
    return host.now() - at < timing.formerNeighbourMs ? [...neighbours, ...this.neighbours] : []
  }

  /** Whether this node follows a leader that is silent, or is looking for one. */
  get leaderInDoubt(): boolean {
    return this.leader === undefined && (this.lease.silent || this.state === 'seeking')
  }

  /**
   * The entry that this node asks for when it joins. A member's own packets go to its parent too, so it
   * takes one child less than its fan-out. It never takes only one, or the tree would be a chain.
   */
  get requestedEntry(): Member {
    const { host, settings } = this.runtime
    const capacity = settings.clientMode ? 0 : Math.max(2, this.fanout - 1)
    const unnumbered = { number: 0, ticket: 0, rank: 0, ...this.policy.placement }
    return { contact: host.contact(), incarnation: this.incarnation, capacity, ...unnumbered }
  }

  /** Reports that something about the group has changed. */
  notify(): void {
    this.changed.notify()
    this.policy.changed()
  }

  heartbeatNow(): void {
    this.heartbeatDue = true
    this.changed.notify()
  }

  /** As the leader, issues new information for all members. */
  publishInfo(): void {
    if (this.leader === undefined) return
    const deputies = this.leader.succession
    this.info = { version: this.runtime.stamp(), deputies, ...this.policy.info() }
    this.children.requestHeartbeats()
    this.notify()
  }

  becomeLeader(newTerm: NewTerm): void {
    const { name, runtime, children, policy, fanout } = this
    if (this.followsDeath(newTerm)) this.rememberNeighbours()
    const leader = new Leader(
      {
        runtime,
        group: name,
        children,
        layout: policy.layout ?? ((onMove) => new Tree(runtime.peer, fanout, onMove)),
        table: policy.table,
        info: () => this.info,
        onSuccession: () => this.publishInfo(),
        onRival: (rival) => policy.foundRival(rival),
        onChange: () => this.notify()
      },
      newTerm
    )
    this.current = 'leading'
    this.leader = leader
    this.term = leader.term
    this.wasAttached = true
    this.member = leader.roster.get(runtime.peer)
    this.assignment = this.replica = this.attachment = this.wokeAt = undefined
    policy.becameLeader(leader)
    leader.begin()
  }

  /** Takes the place that a leader has assigned. A follower does so too, with each later assignment. */
  becomeFollower(assignment: Assignment): void {
    const { term, info, parent } = assignment
    const newTerm = term.id !== this.term?.id
    if (newTerm || info.version > this.info.version) this.info = info
    if (newTerm) this.lease.begin()
    const shifts = newTerm ? this.followsDeath(assignment) : this.movesAfterEviction(assignment)
    if (shifts) this.rememberNeighbours()
    const unrelated = newTerm && assignment.previousTermId !== this.term?.id
    if (unrelated && parent.peer === this.assignment?.parent.peer)
      this.policy.parentReset?.(parent.peer)
    this.evictedDeputies = Math.max(
      unrelated ? 0 : this.evictedDeputies,
      assignment.evictedDeputies
    )
    if (newTerm || parent.peer !== this.attachment?.parent) this.attachment = undefined
    this.replica = this.replicaFrom(assignment)
    // A deputy may have restarted since this one found it dead, and must then not be passed over.
    const { detector } = this.runtime
    for (const deputy of this.replica === undefined ? [] : info.deputies)
      if (detector.isDead(deputy.peer)) detector.probe(deputy)

    const wasAttached = this.attached
    this.current = 'following'
    this.term = term
    this.member = assignment.member
    // Decoded bytes are a view of a whole batch of frames, which they would keep in memory.
    const place = assignment.place && new Uint8Array(assignment.place)
    this.assignment = { ...assignment, place, roster: undefined, table: undefined }
    this.children.replace(assignment.children)
    if (this.info === info) this.children.requestHeartbeats()
    if (assignment.table !== undefined) this.children.requestHeartbeats((child) => child.wantsTable)
    for (const contact of [...assignment.others, parent]) this.runtime.knownPeers.add(contact)
    if (!wasAttached) this.heartbeatNow()
    this.notify()
  }

  /** The parent or the leader has failed this follower, or the leader must be told of a change. */
  becomeSeeker(): void {
    this.current = 'seeking'
    this.notify()
  }

  /** The leader has confirmed the assignment that this node already has. */
  resumeFollowing(): void {
    this.current = 'following'
    this.notify()
  }

  /** This node has found that it is no longer a deputy, so its copies may lack anything. */
  resignAsDeputy(): void {
    this.replica = undefined
    this.notify()
  }

  /** Gives up the lead. The first deputy takes it, unless it finds another leader. */
  stepDown(): void {
    const deputies = this.leader?.succession ?? []
    this.endTerm()
    this.runtime.endpoint.tell(deputies, HEARTBEAT_NOW, { group: this.name })
    this.children.replace([])
  }

  /**
   * Ends this node's term, and makes it the first candidate for the next. All members must then
   * answer anew.
   */
  renewTerm(): void {
    if (this.leader === undefined) return
    const { roster, evictedDeputies, recoveryMs } = this.leader
    const now = this.runtime.host.now()
    const times = { recoveredAt: now + recoveryMs, confirmedAt: now }
    this.replica = { roster, evictedDeputies, hasTable: true, ...times }
    this.endTerm()
  }

  /** A member that this deputy's roster may lack says that the leader has dismissed this deputy. */
  dismiss({ termId, evictedDeputies }: Dismissal): void {
    if (termId !== this.term?.id || evictedDeputies <= this.evictedDeputies) return
    if (this.replica === undefined || this.renewing) return
    this.resignAsDeputy()
  }

  /** After a long pause, nothing that this node knew of the group can be relied on. */
  wake(): void {
    this.wokeAt = this.runtime.wallClock.leaseTime()
    this.renewTerm()
    this.heartbeatNow()
  }

  /** Stops taking part. `leave` then tells the others. */
  close(): void {
    this.stepDown()
    this.current = 'closed'
    this.replica = undefined
    this.scope.close()
    this.notify()
  }

  /**
   * Ends when the leader has removed this node or, if this node was the leader, when a successor leads.
   *
   * @param patient - Whether to wait for a silent leader until it is dead.
   */
  *leave(patient: boolean): Task {
    const { endpoint, peer, timing } = this.runtime
    if (this.term === undefined) return
    if (this.term.leader.peer !== peer) {
      const request = { group: this.name, incarnation: this.incarnation }
      yield* endpoint[patient ? 'insist' : 'ask'](this.term.leader, LEAVE, request)
    } else if (this.info.deputies.length > 0) {
      yield* within(
        timing.heartbeatMs,
        this.changed.until(() => this.succeeded)
      )
    }
  }

  /** Whether a new term takes over from this node's leader, which has not stepped down by itself. */
  private followsDeath(origin: Pick<NewTerm, 'previousTermId' | 'released'>): boolean {
    return !origin.released && origin.previousTermId === this.term?.id
  }

  private movesAfterEviction({ afterEviction, parent, children }: Assignment): boolean {
    const peersOf = (contacts: Contact[]): string => contacts.map(({ peer }) => peer).join()
    return afterEviction === true && peersOf([parent, ...children]) !== peersOf(this.neighbours)
  }

  private rememberNeighbours(): void {
    const neighbours = distinct([...this.shiftingNeighbours, ...this.neighbours])
    this.former = {
      neighbours: neighbours.slice(-2 * FANOUT_RANGE.max),
      at: this.runtime.host.now()
    }
  }

  private endTerm(): void {
    if (this.leader === undefined) return
    this.leader.close()
    this.leader = undefined
    this.lease.revoke()
    this.becomeSeeker()
  }

  /** Brings this node's copies up to date, if the assignment names it as a deputy. */
  private replicaFrom(assignment: Assignment): Replica | undefined {
    const { info, member, roster, table, evictedDeputies, recoveryMs } = assignment
    const { runtime } = this
    if (!info.deputies.some(({ peer }) => peer === runtime.peer)) return undefined
    // After an eviction the old copy may lack anything.
    const kept = member.ticket === this.member?.ticket ? this.replica : undefined
    const copy = kept?.roster ?? new ReplicatedMap(MEMBER, () => runtime.nonce())
    if (roster !== undefined) copy.apply(roster)
    if (table !== undefined) this.policy.table?.apply(table)
    const now = runtime.host.now()
    const hasTable = reaches(this.policy.table?.position, table)
    return {
      roster: copy,
      evictedDeputies,
      hasTable,
      recoveredAt: now + recoveryMs,
      confirmedAt: now
    }
  }
}
