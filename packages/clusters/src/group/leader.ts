import type { Contact, Runtime, Scope, Task } from '@libp2p-overlays/core/protocol'
import { MEMBER, Standing } from '../methods.ts'
import type { Join, Member, Seat, SeatReply, Term } from '../methods.ts'
import { CLUSTERS_OPTIONS } from '../shape.ts'
import { Courier } from './courier.ts'
import { Deputies } from './deputies.ts'
import type { Group } from './group.ts'
import type { Layout } from './layout.ts'
import { Ledger } from './ledger.ts'
import { Tree } from './tree.ts'

const MAX_MEMBERS = 1 << 17

export interface Succession {
  term: Term
  previousTermId: number
  released: boolean
  /** This node's own entry first */
  members: Member[]
  deputies: string[]
  recoveryMs: number
}

export interface RosterListener {
  added?(member: Member): void
  removed(member: Member): void
  /** The member stays, but can no longer be dialled */
  becameClient?(member: Member): void
}

/** One term of this node as a group's leader: the roster, its tree, and its copies at deputies. */
export class Leader {
  readonly term: Term
  readonly scope: Scope
  readonly roster: Ledger<Member>
  readonly listeners: RosterListener[] = []

  private readonly group: Group
  private readonly runtime: Runtime
  private readonly origin: Pick<Seat, 'previousTermId' | 'released'>
  private readonly tree: Layout
  private readonly courier: Courier
  private readonly deputies: Deputies
  /** Members that have taken a seat in this term */
  private readonly seated = new Set<string>()
  private readonly freeNumbers: number[] = []
  private readonly beganAt: number
  private settledAt: number
  private nextNumber = 1
  private moved = false

  constructor(group: Group, { term, members, deputies, recoveryMs, ...origin }: Succession) {
    const { runtime } = group
    this.group = group
    this.runtime = runtime
    this.term = term
    this.origin = origin
    this.beganAt = runtime.host.now()
    this.settledAt = this.beganAt + recoveryMs
    this.scope = runtime.scope()
    this.courier = new Courier(runtime, this.scope, {
      seatOf: (peer) => this.seatOf(peer),
      suspected: (peer) => {
        // It may be a client, which only its parent has a connection to
        const [member, parent] = [this.roster.get(peer), this.parentOf(peer)]
        if (member !== undefined && parent?.peer !== runtime.peer)
          runtime.endpoint.ping(member.contact, parent)
        // Nobody else watches the children of a silent parent
        for (const child of this.tree.childrenOf(peer))
          if (!this.courier.isOut(child)) this.courier.post(child)
      },
      contested: (rival) => {
        group.role.rival(rival)
      },
      uncontested: () => {
        group.children.nudge()
        group.touch()
      },
      lost: (peer) => {
        this.remove(peer)
      }
    })
    const onMove = (peer: string): void => {
      if (peer === runtime.peer) this.moved = true
      else this.courier.post(peer)
    }
    this.tree = group.role.planner?.(onMove) ?? new Tree(runtime.peer, group.fanout, onMove)

    const taken = new Set(members.slice(1).map(({ number }) => number))
    for (const number of taken) this.nextNumber = Math.max(this.nextNumber, number + 1)
    for (let n = Math.min(this.nextNumber, MAX_MEMBERS) - 1; n > 0; n--) {
      if (!taken.has(n)) this.freeNumbers.push(n)
    }
    this.roster = new Ledger(MEMBER, () => runtime.nonce())
    this.roster.reset(
      members.map((member, i) => {
        const number = i === 0 ? 0 : member.number || this.takeNumber()
        return [member.contact.peer, { ...member, number }]
      })
    )
    for (const member of members.slice(1))
      this.tree.add(member.contact.peer, member.capacity, member)
    this.deputies = new Deputies(
      deputies.filter((peer) => peer !== runtime.peer && this.roster.get(peer) !== undefined)
    )
  }

  get ageMs(): number {
    return this.runtime.host.now() - this.beganAt
  }

  get inOffice(): boolean {
    return this.group.leader === this
  }

  /** For how much longer there may be members that the roster lacks. */
  get recoveryMs(): number {
    return Math.max(0, Math.ceil(this.settledAt - this.runtime.host.now()))
  }

  /** Whether no member claims to follow another leader. */
  get sound(): boolean {
    return !this.courier.contested
  }

  /** The deputies, in order of succession. */
  get line(): Contact[] {
    return this.contactsOf(this.deputies.line)
  }

  /** Whether the deputies have all there is to know, so that this node could step down. */
  get replaceable(): boolean {
    return this.deputies.upToDate
  }

  parentOf(peer: string): Contact | undefined {
    return this.roster.get(this.tree.parentOf(peer) ?? '')?.contact
  }

  /** Goes into office, once the group knows this as its leader. */
  begin(): void {
    this.rearranged()
    this.group.publish()
  }

  extendGrace(ms: number): void {
    const { host, timing } = this.runtime
    if (Math.min(ms, timing.recoveryMs) <= this.recoveryMs) return
    this.settledAt = host.now() + Math.min(ms, timing.recoveryMs)
    this.replicate()
    this.group.touch()
  }

  /** Nobody could come forward for this long, so that time is not taken from a grace. */
  postponeGrace(ms: number): void {
    this.extendGrace(this.settledAt + ms - this.runtime.host.now())
  }

  admit({ member, seated, suspect }: Join): Standing {
    const { peer } = member.contact
    if (peer === this.runtime.peer) return Standing.GONE
    const known = this.roster.get(peer)
    if (known !== undefined && known.visit > member.visit) {
      // Either this request is late, or the peer has restarted with its clock put back. In the
      // second case it will refuse the seat of the visit that is on the roster, which ends that visit.
      this.investigate(peer)
      return Standing.WAITING
    }
    const capacity = Math.min(member.capacity, CLUSTERS_OPTIONS.fanout.max)
    if (known?.visit !== member.visit) {
      if (this.roster.size >= MAX_MEMBERS) return Standing.WAITING
      this.remove(peer)
      this.add({ ...member, capacity, number: this.takeNumber(), ticket: this.runtime.nonce() })
    } else if ((known.capacity === 0) !== (capacity === 0)) {
      this.replace({ ...known, contact: member.contact, capacity })
    } else if (known.contact.addresses.join() !== member.contact.addresses.join()) {
      this.roster.write(peer, { ...known, contact: member.contact })
      const parent = this.tree.parentOf(peer) ?? peer
      this.moved ||= parent === this.runtime.peer
      for (const other of [peer, parent, ...this.tree.childrenOf(peer)]) {
        if (other !== this.runtime.peer) this.courier.post(other)
      }
      this.rearranged()
    } else if (!seated) {
      this.courier.post(peer)
    }
    if (suspect !== undefined) this.investigate(suspect)
    return Standing.PRESENT
  }

  remove(peer: string): void {
    const member = this.roster.get(peer)
    if (member === undefined || peer === this.runtime.peer) return
    this.roster.write(peer, undefined)
    this.freeNumbers.push(member.number)
    this.seated.delete(peer)
    this.tree.remove(peer)
    this.courier.forget(peer)
    if (this.deputies.remove(peer)) {
      this.appoint()
      this.group.publish()
    }
    for (const listener of this.listeners) listener.removed(member)
    this.rearranged()
  }

  rerank(peer: string, rank: number): void {
    const member = this.roster.get(peer)
    if (member === undefined || member.rank === rank || peer === this.runtime.peer) return
    this.roster.write(peer, { ...member, rank })
    this.tree.rerank?.(peer, rank)
    this.courier.post(peer)
    this.rearranged()
  }

  /** Tests a member that is said to be silent, and its children with it. */
  investigate(peer: string): void {
    if (peer === this.runtime.peer || this.roster.get(peer) === undefined) return
    if (this.courier.isOut(peer)) return
    for (const member of [peer, ...this.tree.childrenOf(peer)]) this.courier.post(member)
  }

  /** Puts a member first in line. Returns false for one that cannot lead. */
  prefer(peer: string): boolean {
    if (!this.canLead(peer)) return false
    if (this.line[0]?.peer === peer) return true
    if (!this.deputies.putFirst(peer)) return false
    this.group.publish()
    this.replicate()
    return true
  }

  /** Dismisses those who are last in a line that `prefer` has made too long. */
  shortenLine(): void {
    if (!this.deputies.retireSurplus()) return
    this.group.publish()
    this.replicate()
  }

  /** Sends the deputies what has changed. */
  replicate(): void {
    this.deputies.revise((peer) => this.courier.post(peer))
  }

  /** Ends when any successor would know all that this leader knows now. */
  commit(): Task {
    return this.deputies.commit()
  }

  close(): void {
    this.scope.close()
    this.deputies.close()
  }

  private canLead(peer: string): boolean {
    return this.seated.has(peer) && (this.roster.get(peer)?.capacity ?? 0) > 0
  }

  private add(member: Member): void {
    this.roster.write(member.contact.peer, member)
    this.tree.add(member.contact.peer, member.capacity, member)
    const { knownPeers, settings } = this.runtime
    // Where nobody can be dialled directly, clients are each other's only way back in
    const fellow = settings.lastResort === true && member.contact.addresses.length > 0
    if (member.capacity > 0 || fellow) knownPeers.add(member.contact)
    for (const listener of this.listeners) listener.added?.(member)
    this.rearranged()
  }

  /**
   * Gives a new place to a member that has become a client, or has ceased to be one. It keeps its
   * ticket, so its resources stay in the index.
   */
  private replace(member: Member): void {
    const { contact, capacity } = member
    const { peer } = contact
    this.roster.write(peer, member)
    this.tree.remove(peer)
    this.tree.add(peer, capacity, member)
    if (capacity > 0) {
      this.runtime.knownPeers.add(contact)
    } else {
      if (this.deputies.retire(peer)) this.group.publish()
      for (const listener of this.listeners) listener.becameClient?.(member)
    }
    this.courier.post(peer)
    this.rearranged()
  }

  private rearranged(): void {
    if (this.moved) {
      this.group.children.replace(this.contactsOf(this.tree.childrenOf(this.runtime.peer)))
    }
    this.moved = false
    this.replicate()
    this.group.touch()
  }

  /** Fills the line from the top of the tree. Returns whether it found anyone. */
  private appoint(): boolean {
    return this.deputies.appoint(this.tree.members(), (peer) => this.canLead(peer))
  }

  private seatOf(peer: string): { seat: Seat; accepted(reply: SeatReply): void } | undefined {
    const { group, deputies, roster, runtime } = this
    const { revision } = deputies
    const member = roster.get(peer)
    const parent = this.parentOf(peer)
    if (member === undefined || parent === undefined) return undefined
    const { table } = group.role
    const listed = deputies.get(peer)
    const deputy = listed?.retired === true ? undefined : listed
    const seat: Seat = {
      group: group.name,
      term: this.term,
      ...this.origin,
      version: runtime.stamp(),
      member,
      parent,
      children: this.contactsOf(this.tree.childrenOf(peer)),
      bulletin: group.bulletin,
      others: this.seated.has(peer) ? [] : runtime.knownPeers.sample(3),
      roster: deputy && roster.since(deputy.roster),
      table: deputy && table?.since(deputy.table),
      recoveryMs: this.recoveryMs,
      place: this.tree.describe?.(peer) as Seat['place']
    }
    const accepted = (reply: SeatReply): void => {
      const first = !this.seated.has(peer)
      this.seated.add(peer)
      if (first) group.touch()
      if (listed !== undefined) {
        deputies.accepted(listed, seat, reply, revision)
        group.touch()
      }
      if (deputy !== undefined) {
        if (deputy.revision < deputies.revision) this.courier.post(peer)
      } else if ((listed !== undefined || this.canLead(peer)) && this.appoint()) {
        group.publish()
        this.replicate()
      }
    }
    return { seat, accepted }
  }

  private contactsOf(peers: string[]): Contact[] {
    return peers.flatMap((peer) => this.roster.get(peer)?.contact ?? [])
  }

  private takeNumber(): number {
    return this.freeNumbers.pop() ?? this.nextNumber++
  }
}
