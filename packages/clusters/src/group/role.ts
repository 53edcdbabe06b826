import type { Contact, Task } from '@libp2p-overlays/core/protocol'
import type { Bulletin, Head, Member, Term } from '../methods.ts'
import type { Planner } from './layout.ts'
import type { Leader } from './leader.ts'
import type { Ledger } from './ledger.ts'

/** An offer to lead, made when nobody who comes before this node is left. */
export interface Bid {
  termId: number
  /** The term whose whole roster this node has, or zero */
  knownTermId: number
}

export type Destination =
  | { join: Term }
  /** Lead, and for `recoveryMs` expect members that are not on the roster */
  | { recoveryMs: number; after?: Term; afresh?: boolean }

/** What differs between a cluster and the top group. */
export interface Role {
  /** The head table, which the top group copies to its deputies and to those who want it */
  table?: Ledger<Head>
  wantsTable?(): boolean
  /** Whether every member needs a live lease */
  readonly leased: boolean
  /** Whether members must hear at once that the leader is silent */
  readonly wary?: boolean
  /** On the leader: false makes the members' leases unsound */
  readonly vouches?: boolean
  /** How a leader arranges the members, if not by their capacity */
  readonly planner?: Planner
  /** What such a layout knows of this node */
  readonly merit?: Pick<Member, 'rank' | 'proxy'>
  /** Finds the group's present leader, or with a bid may get leave to be it. One attempt. */
  find(bid: Bid | undefined): Task<Destination | undefined>
  /** What a leader puts in its bulletin */
  news(): Pick<Bulletin, 'view' | 'code' | 'indexed' | 'orphaned'>
  /** Whether broadcasts to all should reach this node through its parent in this group */
  feeds(): boolean
  /** Nodes that this node speaks for, besides itself and its subtree */
  weight(): number
  lead(leader: Leader): void
  /** This node's parent may have left and come back, with no memory */
  estranged?(parent: string): void
  /** This node has been taken on by a new parent, or under a new leader, after it had a place before */
  reattached(parent: Contact): void
  /** A member follows another leader, which is alive */
  rival(leader: Contact): void
  /** Anything about the group may have changed */
  changed(): void
}
