import type { Contact, Hop, Settings, Spreader, Status, Task } from '@libp2p-overlays/core/protocol'

/** The head table as a broadcast needs it. */
export interface Heads {
  /** By code. A cluster that is between heads has none. */
  contacts: readonly (Contact | undefined)[]
  codesOf(peer: string): readonly number[]
}

export interface ClusterStatus {
  type: string
  /** A stand-in heads a cluster of clients without being in its group */
  role: 'head' | 'member' | 'stand-in'
  code: number
  /** This node's number in the cluster. The head's is 0. */
  member: number
  head: string
  /** This node's neighbours in the cluster's tree */
  parent?: string
  children: string[]
  /** Who would take over from the head, in order */
  successors: string[]
}

export interface ClustersStatus<C extends ClusterStatus = ClusterStatus> extends Status {
  /** The peer that gives out codes: head 0, or while there is no type, the first node */
  root?: string
  /** The head table, which only heads have */
  heads: { code: number; type: string; peer: string }[]
  clusters: C[]
}

export interface ClustersInit {
  /**
   * Most members of a cluster that this node sends one message to. Abler members are placed
   * nearer the head. From 2 to 256.
   *
   * @default 16, or half of maxLinks if that is less
   */
  fanout?: number
  /**
   * Most types in the overlay. Give all members the same.
   *
   * @default 1024
   */
  maxTypes?: number
}

/** A head through which an inquiry can go on to one that cannot be reached directly. */
export interface Detour {
  to: Contact
  /** Not zero. That head is given it when it looks for a detour of its own. */
  bearing: number
}

/** What a paper decides: how nodes join, how heads reach each other, and how answers return. */
export interface Shape extends ClustersInit {
  /** The options that all members must share, in words. Nodes that differ in it never mix. */
  sharedOptions?: string
  /** The option that `maxTypes` comes from, if it is another */
  limitedBy?: string
  /** Whether an asked holder answers the requester itself, rather than back along the request */
  directReplies: boolean
  /**
   * The heads to which this head passes a broadcast.
   *
   * @param route - What the previous head sent with it. Absent where it enters the heads' layer.
   * @param fresh - False for a second copy
   */
  spread(heads: Heads, route: Uint8Array | undefined, fresh: boolean): Hop[]
  /**
   * For an overlay whose clusters are not the application's groups.
   *
   * @param toAll - Knows the paths of a broadcast to all
   */
  spreader?(toAll: Spreader): Spreader
  /** The ways to try, in order, from this head to the one with the code `target`. */
  detours?(heads: Heads, target: number, bearing: number): Detour[]
  /**
   * Ends when this node may join a cluster.
   *
   * @param joined - Ends when it has, or has given up
   */
  awaitTurn?(root: Contact, joined: Task): Task
}

export const DEFAULT_MAX_TYPES = 1024
const DEFAULT_FANOUT = 16

export function fanoutOf({ fanout }: ClustersInit, { maxLinks }: Settings): number {
  return fanout ?? Math.min(DEFAULT_FANOUT, Math.max(2, Math.floor(maxLinks / 2)))
}

/** The bounds keep a seat, and a head's table, within what the wire takes */
export const CLUSTERS_OPTIONS = { fanout: { min: 2, max: 256 }, maxTypes: { min: 1, max: 65_536 } }
