import type { Contact, Task } from '@libp2p-overlays/core/protocol'
import type { ReplicatedMap } from '../replication/index.ts'
import type { GroupInfo, Head, Member, Term } from '../wire/index.ts'
import type { LayoutFactory } from './layout.ts'
import type { Leader } from './leader.ts'

/** An offer to lead, which a node makes when the leader and all deputies before it are gone. */
export interface Candidacy {
  /** The id that its term would have. */
  termId: number
  /** The term whose whole roster it has, or zero. */
  knownTermId: number
  /** How many deputies had been evicted when that roster was last brought up to date. */
  evictedDeputies: number
  /** The last leader has said that its term is over. Otherwise it is dead. */
  released: boolean
}

/** Permission to lead. */
export interface Mandate {
  /** How long the new leader must wait for members that are not on its roster. */
  recoveryMs: number
  /** The term that it succeeds, if that is not the last one that it was a member of. */
  after?: Term
  /** It must not use its copy of the roster. */
  emptyRoster?: boolean
  /** The term whose roster it has was the group's last, so what it has copied from that term is current. */
  continues?: boolean
}

export type Destination = { join: Term } | Mandate

/** What differs between a cluster and the top group, and the events that a group reports. */
export interface GroupPolicy {
  /** The head table, which the top group copies to its deputies and to the members that want it. */
  readonly table?: ReplicatedMap<Head>
  wantsTable?(): boolean
  /** Whether each member must keep its lease from running out. */
  readonly needsLease: boolean
  /** Whether members must hear at once that the leader is silent. */
  readonly reportsSilence?: boolean
  /** On the leader: while this is false, the leases that it gives are not valid. */
  readonly authoritative?: boolean
  /** How a leader arranges the members, if not by their capacity. */
  readonly layout?: LayoutFactory
  /** What such a layout needs to know of this node. */
  readonly placement?: Pick<Member, 'rank' | 'proxy'>
  /** Makes one attempt to find the present leader or, for a candidate, to get permission to lead. */
  findLeader(candidacy: Candidacy | undefined): Task<Destination | undefined>
  /** What a leader tells its members, besides who its deputies are. */
  info(): Omit<GroupInfo, 'version' | 'deputies'>
  /** Whether broadcasts to all should reach this node through its parent in this group. */
  wantsBroadcasts(): boolean
  /** How many nodes this node stands for, besides itself and its subtree. */
  weight?(): number

  becameLeader(leader: Leader): void
  /** This node's parent is the same peer as before, but may have left the group and forgotten all. */
  parentReset?(parent: string): void
  /** This node had a place before, and now has a new parent or a new leader. */
  reattached(parent: Contact): void
  /** This node is a client, and its parent is late with the answer to a heartbeat. */
  parentLate(parent: Contact): void
  /** A member follows another leader, which is alive. */
  foundRival(leader: Contact): void
  /** Anything about the group may have changed. */
  changed(): void
}
