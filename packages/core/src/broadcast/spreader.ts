import type { Task } from '../runtime/index.ts'
import type { Contact, Detour } from '../wire/core.ts'
import type { Offer, Packet } from './methods.ts'

/** The audience of a broadcast to all. No type has this name. */
export const EVERYONE = ''

export interface Hop {
  to: Contact
  route?: Uint8Array
  /** Only the broadcaster sets it, in place of a route */
  detour?: Detour
}

/**
 * The standing links, over which packets go round a silent node. A graph is the set of links that serves one
 * or more audiences, and has the name of one of them.
 */
export interface Topology {
  /** The graphs that this node is in */
  graphs(): string[]
  graphOf(audience: string): string
  /** This node's neighbours in a graph, with its parent first */
  links(graph: string): Contact[]
  /** This node's neighbours in the tree that joins all nodes which get an audience's packets by a route */
  backbone(audience: string): Contact[]
  /** For a while after a death has moved this node, its neighbours from before and since. Otherwise none. */
  shiftingLinks(graph: string): Contact[]
  /** The peers outside an audience that a client may poll, if it knows no member but its silent parent */
  backups(audience: string): Contact[]
  /** If a peer is this node's parent in a tree: the nodes at the top of that tree. Otherwise none. */
  above(parent: string): Contact[]
  /** The neighbours that cannot be dialled */
  clients(): ReadonlySet<string>
}

/** What broadcasts need to know of an overlay's shape. Each overlay implements this. */
export interface Spreader {
  /**
   * Returns the peers to which this node passes a packet on.
   *
   * @param from - The previous hop, or this node for its own packet
   * @param fresh - False for a second copy, which is usually passed to nobody
   */
  hops(packet: Packet, from: string, fresh: boolean): Hop[]
  /**
   * This node's neighbours in an audience. In a healthy overlay, these links connect the whole
   * audience.
   */
  neighbours(audience: string): Contact[]
  /**
   * Brings an offer to a member of a group, which passes it to `inject`. Returns that member, if the
   * group has one.
   *
   * @param onPartial - Called if `inject` says that its confirmation is partial
   */
  handOver(audience: string, offer: () => Offer, onPartial?: () => void): Task<string | undefined>
  /** Whether the application is in the audience, or this node only forwards for it */
  listens(audience: string): boolean
  /** Called before a packet or a mark is taken in, so that a node on the way can enter its audience */
  passing?(audience: string): void
  /** Called before a client's poll is answered, so that a backup can enter its audience */
  polled?(audience: string): void
  /** Without it, those behind a silent node wait until they have new places. */
  topology?: Topology
}
