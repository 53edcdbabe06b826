import { Signal, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Scope, Task } from '@libp2p-overlays/core/protocol'
import { LEAVE, MEMBER, NUDGE, REPORT } from '../methods.ts'
import type { Bulletin, Member, Seat, Term } from '../methods.ts'
import { Children } from './children.ts'
import { follow } from './follow.ts'
import { Leader, type Succession } from './leader.ts'
import { Lease } from './lease.ts'
import { Ledger } from './ledger.ts'
import type { Role } from './role.ts'
import { seek } from './seek.ts'

/** The name of the group of heads and guests. No type has it. */
export const TOP = ''

/** What a deputy knows of its leader's state. */
export interface Replica {
  roster: Ledger<Member>
  /** When the leader's grace ends */
  settledAt: number
  /** When the leader was last known to be in office */
  confirmedAt: number
}

/**
 * This node's place in one group: a cluster, or the top group that the heads form. It leads the
 * group, follows a parent in its tree, or seeks a way back to one of these.
 */
export class Group {
  readonly name: string
  readonly runtime: Runtime
  readonly role: Role
  readonly fanout: number
  readonly visit: number
  readonly children: Children
  readonly lease: Lease
  readonly changed = new Signal()

  state: 'seeking' | 'following' | 'leading' | 'closed' = 'seeking'
  /** The latest term that this node had a part in */
  term: Term | undefined
  /** This node's entry on the roster of that term */
  member: Member | undefined
  seat: Seat | undefined
  leader: Leader | undefined
  replica: Replica | undefined
  bulletin: Bulletin = { version: 0, deputies: [], indexed: false, orphaned: false }
  /** A later order of the deputies than the bulletin's, as one of them has told it */
  hearsay: { termId: number; version: number; deputies: Contact[] } | undefined
  /** What the parent has last confirmed. Absent until it has confirmed this seat. */
  attachment: { parent: string; feeds: boolean } | undefined
  /** Whether this node has ever led the group, or been taken on by a parent in it */
  wasAttached = false
  /** The term, and the change in this node's reach, that its leader was last told of */
  toldReach: string | undefined
  /** The next check should not wait for the beat */
  stirred = false
  /**
   * The end of a pause so long that the leader may have gone on without this node, until the leader has
   * spoken since. A seat proves nothing, for it may have waited in a socket.
   */
  wokeAt: number | undefined
  /** A successor has offered a seat since this node closed */
  succeeded = false

  private readonly scope: Scope

  constructor(name: string, runtime: Runtime, role: Role, fanout: number) {
    this.name = name
    this.runtime = runtime
    this.role = role
    this.fanout = fanout
    this.visit = runtime.stamp()
    this.children = new Children(runtime, name)
    this.lease = new Lease(runtime, role)
    this.scope = runtime.scope()
    this.scope.spawn(this.live())
    this.scope.spawn(
      this.children.watch((suspect) => {
        if (this.term === undefined) return
        this.scope.spawn(runtime.endpoint.ask(this.term.leader, REPORT, { group: name, suspect }))
      })
    )
  }

  /** Whether this node can be sure that its term has not been superseded. */
  get current(): boolean {
    return this.leader?.sound ?? this.lease.valid
  }

  /** Whether this node leads, or its parent has taken it on. */
  get attached(): boolean {
    return this.state === 'leading' || (this.state === 'following' && this.attachment !== undefined)
  }

  /** Whether it is attached, and its parent knows if broadcasts to all come this way. */
  get settled(): boolean {
    return this.state === 'leading' || this.attachment?.feeds === this.role.feeds()
  }

  /** Whether the roster has this node down as one that takes no role. */
  get isClient(): boolean {
    return this.member?.capacity === 0
  }

  /** Whether this node is between two terms of its own. */
  get renewing(): boolean {
    return this.replica !== undefined && this.term?.leader.peer === this.runtime.peer
  }

  get weight(): number {
    return 1 + this.children.weight + this.role.weight()
  }

  get neighbours(): Contact[] {
    return [...(this.seat === undefined ? [] : [this.seat.parent]), ...this.children.contacts()]
  }

  /**
   * This node's entry as it would ask for it. A member's own packets go to its parent too, so it
   * takes one child less than its fan-out, but never only one: the tree would be a chain.
   */
  get application(): Member {
    const { host, settings } = this.runtime
    const capacity = settings.clientMode ? 0 : Math.max(2, this.fanout - 1)
    const unnumbered = { number: 0, ticket: 0, rank: 0, ...this.role.merit }
    return { contact: host.contact(), visit: this.visit, capacity, ...unnumbered }
  }

  touch(): void {
    this.changed.notify()
    this.role.changed()
  }

  stir(): void {
    this.stirred = true
    this.changed.notify()
  }

  /** Issues a new bulletin, as the leader. */
  publish(): void {
    if (this.leader === undefined) return
    const { line } = this.leader
    this.bulletin = { version: this.runtime.stamp(), deputies: line, ...this.role.news() }
    this.children.nudge()
    this.touch()
  }

  becomeLeader(succession: Succession): void {
    const leader = new Leader(this, succession)
    this.state = 'leading'
    this.leader = leader
    this.term = leader.term
    this.wasAttached = true
    this.member = leader.roster.get(this.runtime.peer)
    this.seat = this.replica = this.attachment = this.wokeAt = undefined
    this.role.lead(leader)
    leader.begin()
  }

  becomeFollower(seat: Seat): void {
    const { host, peer, knownPeers } = this.runtime
    const now = host.now()
    const newTerm = seat.term.id !== this.term?.id
    if (newTerm || seat.bulletin.version > this.bulletin.version) this.bulletin = seat.bulletin
    if (newTerm) this.lease.begin()
    const foreign = newTerm && seat.previousTermId !== this.term?.id
    if (foreign && seat.parent.peer === this.seat?.parent.peer)
      this.role.estranged?.(seat.parent.peer)
    if (newTerm || seat.parent.peer !== this.attachment?.parent) this.attachment = undefined

    if (seat.bulletin.deputies.some((deputy) => deputy.peer === peer)) {
      const kept = seat.member.ticket === this.member?.ticket ? this.replica : undefined
      const roster = kept?.roster ?? new Ledger(MEMBER, () => this.runtime.nonce())
      if (seat.roster !== undefined) roster.apply(seat.roster)
      if (seat.table !== undefined) this.role.table?.apply(seat.table)
      this.replica = { roster, settledAt: now + seat.recoveryMs, confirmedAt: now }
    } else {
      this.replica = undefined
    }

    const restless = this.state !== 'following' || this.attachment === undefined
    this.state = 'following'
    this.term = seat.term
    this.member = seat.member
    // Decoded bytes are a view of a whole batch of frames, which they would keep alive
    const place = seat.place && new Uint8Array(seat.place)
    this.seat = { ...seat, place, roster: undefined, table: undefined }
    this.children.replace(seat.children)
    if (newTerm || seat.bulletin === this.bulletin) this.children.nudge()
    if (seat.table !== undefined) this.children.nudge((child) => child.wantsTable)
    for (const contact of [...seat.others, seat.parent]) knownPeers.add(contact)
    if (restless) this.stir()
    this.touch()
  }

  /** Gives up the lead. The first deputy takes it, unless it finds another leader. */
  stepDown(): void {
    const line = this.leader?.line ?? []
    this.leaveOffice()
    this.runtime.endpoint.tell(line, NUDGE, { group: this.name })
    this.children.replace([])
  }

  /** Ends this node's term and bids for the next, in which all members must confirm their places. */
  renew(): void {
    const { leader } = this
    if (leader === undefined) return
    const now = this.runtime.host.now()
    this.replica = {
      roster: leader.roster,
      settledAt: now + leader.recoveryMs,
      confirmedAt: now
    }
    this.leaveOffice()
  }

  /** After a long pause nothing that this node knew can be relied on. */
  wake(): void {
    this.wokeAt = this.runtime.wallClock.nowWithSleep()
    this.renew()
    this.stir()
  }

  /** Stops taking part. What the leader or the deputies must be told is left to `farewell`. */
  close(): void {
    this.stepDown()
    this.state = 'closed'
    this.replica = undefined
    this.scope.close()
    this.touch()
  }

  /** Ends when the leader has struck this node off, or its successor is in office. */
  *farewell(patient: boolean): Task {
    const { endpoint, peer, timing } = this.runtime
    if (this.term === undefined) return
    if (this.term.leader.peer !== peer) {
      const leave = { group: this.name, visit: this.visit }
      yield* endpoint[patient ? 'insist' : 'ask'](this.term.leader, LEAVE, leave)
    } else if (this.bulletin.deputies.length > 0) {
      yield* within(
        timing.heartbeatMs,
        this.changed.until(() => this.succeeded)
      )
    }
  }

  private leaveOffice(): void {
    if (this.leader === undefined) return
    this.leader.close()
    this.leader = undefined
    this.state = 'seeking'
    this.lease.forfeit()
    this.touch()
  }

  private *live(): Task {
    for (;;) {
      if (this.state === 'seeking') yield* seek(this)
      else if (this.state === 'following') yield* follow(this)
      else yield* this.changed.wait()
    }
  }
}
