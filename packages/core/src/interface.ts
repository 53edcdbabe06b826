import type { PeerId, PeerInfo, TypedEventTarget } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { ProgressEvent } from 'progress-events'

/** Names a resource. Types and values are compared in Unicode NFC. */
export interface Key {
  type: string
  value: string
}

export interface Resource extends Key {
  data?: Uint8Array
}

/** A resource, and one peer that holds it. */
export interface Match extends Resource {
  peer: PeerId
  multiaddrs: Multiaddr[]
  /** Forwards of the request from this node to the one that answered */
  hops: number
}

/** At most one of `prefix`, `range` and `fuzzy`. With none, the whole type is listed. */
export interface Query {
  type: string
  /** Ignores case and accents */
  prefix?: string
  /** Inclusive. Numbers match values that read as decimal numbers; strings compare by code point. */
  range?: { min?: string | number; max?: string | number }
  /** Each word must be within `distance` edits of a word of the value. Ignores case and accents. */
  fuzzy?: string
  /** @default 0 for words of up to 2 characters, 1 up to 5, and 2 beyond */
  distance?: number
}

export type OverlayProgressEvent =
  /** The call is waiting for this node to become a member */
  | ProgressEvent<'overlay:joining'>
  /** An answer came back. The request passed through these peers, in order. */
  | ProgressEvent<'overlay:path', { path: PeerId[] }>
  /** Part of the overlay did not answer, and is being asked again */
  | ProgressEvent<'overlay:retry'>

export interface CallOptions {
  /** Replaces the default deadline of 30 s. `AbortSignal.timeout` counts as a deadline. */
  signal?: AbortSignal
  onProgress?: (event: OverlayProgressEvent) => void
}

export interface FindOptions extends CallOptions {
  /** End normally after this many matches */
  limit?: number
}

export interface BroadcastOptions extends CallOptions {
  /** Send to this type's group only. The sender need not be in it. */
  type?: string
}

export interface OverlayMessage {
  from: PeerId
  /** The group that it was sent to, unless it was sent to all */
  type?: string
  data: Uint8Array
}

export interface Counters {
  /** Frames of every kind */
  sent: number
  received: number
  /** Copies of broadcasts that arrived, whether new or not */
  copies: number
  /** Broadcasts handed to the application */
  delivered: number
  /** Groups, and overlays, whose lead this node has taken over from another */
  takeovers: number
}

/** A snapshot in plain data, with peer ids as strings. Each overlay adds its roles and addresses. */
export interface Status {
  overlay: string
  name: string
  /** Whether this node is a member now */
  ready: boolean
  /** The groups that this node is in */
  types: string[]
  /** How many resources this node holds */
  resources: number
  /** The peers with which this node keeps a standing link */
  links: string[]
  counters: Counters
}

export interface OverlayEvents<S extends Status = Status> {
  /** Another member's broadcast */
  message: CustomEvent<OverlayMessage>
  /** Broadcasts from this sender were lost and can no longer be fetched, or were over this node's limit */
  gap: CustomEvent<{ from: PeerId }>
  /** This node's roles or links changed */
  status: CustomEvent<S>
}

/** Every call waits for `ready` by itself. */
export interface Overlay<
  S extends Status = Status,
  F extends FindOptions = FindOptions
> extends TypedEventTarget<OverlayEvents<S>> {
  /** Resolves when this node is a member, and shares its overlay with the members that it has dialled. */
  ready(options?: CallOptions): Promise<void>
  /** Resolves when any member can find the resources. Announcing a key again replaces its `data`. */
  announce(resources: Resource | Resource[], options?: CallOptions): Promise<void>
  /** Resolves when no member finds them any more. */
  withdraw(keys: Key | Key[], options?: CallOptions): Promise<void>
  /** Yields every holder of a key. Ending normally means that there is no other. */
  lookup(key: Key, options?: F): AsyncIterable<Match>
  /** Yields every match of a query. Ending normally means that there is no other. */
  search(query: Query, options?: F): AsyncIterable<Match>
  /** Enters a type's group. `announce` implies it. */
  join(type: string, options?: CallOptions): Promise<void>
  /** Leaves a type's group, and withdraws this node's resources of the type. */
  leave(type: string, options?: CallOptions): Promise<void>
  members(type: string, options?: CallOptions): AsyncIterable<PeerInfo>
  types(options?: CallOptions): AsyncIterable<string>
  /** Sends to every other member, or to one group. Await it: it slows a fast sender. */
  broadcast(data: Uint8Array, options?: BroadcastOptions): Promise<void>
  status(): S
}

export interface Limits {
  /** @default 256 */
  maxTypeBytes: number
  /** @default 1024 */
  maxValueBytes: number
  /** @default 16384 */
  maxDataBytes: number
  /** @default 1048576 */
  maxBroadcastBytes: number
  /**
   * Resources of one holder
   *
   * @default 100_000
   */
  maxResources: number
  /** @default 256 */
  maxTypesPerPeer: number
}

/** The options of every factory. Give all members of an overlay the same limits and timeout. */
export interface OverlayInit extends Partial<Limits> {
  /**
   * Part of the protocol id. Overlays with different names never mix.
   *
   * @default 'default'
   */
  name?: string
  /**
   * Addresses of any members. If there are none, or they lead back to this node, it founds an
   * overlay when no peer that it knows has one.
   *
   * @default []
   */
  bootstrap?: (Multiaddr | string)[]
  /**
   * Use every call, but take no routing role: for browsers and short-lived commands.
   *
   * @default false
   */
  clientMode?: boolean
  /**
   * `false` turns indexes and route caches off, so that messages go as the paper says.
   *
   * @default true
   */
  shortcuts?: boolean
  /**
   * Silence, in ms, after which a peer counts as dead.
   *
   * @default 10_000
   */
  failureTimeout?: number
  /**
   * Most peers that the overlay keeps this node connected to.
   *
   * @default 64
   */
  maxLinks?: number
  /**
   * Decides which peers this node talks to.
   *
   * @default everyone
   */
  admit?: (peer: PeerId) => boolean | Promise<boolean>
  /**
   * Use connections that a circuit relay limits in time and bytes.
   *
   * @default false
   */
  runOnLimitedConnection?: boolean
  /**
   * Serve `provide`, `findProviders` and `cancelReprovide` of the node's `contentRouting`.
   *
   * @default true
   */
  contentRouting?: boolean
  /**
   * Offer the members that this node hears of to libp2p's peer discovery.
   *
   * @default true
   */
  peerDiscovery?: boolean
  /**
   * Keep this node's resources and a few peers in libp2p's datastore, and begin with those found there.
   *
   * @default true
   */
  persist?: boolean
}
