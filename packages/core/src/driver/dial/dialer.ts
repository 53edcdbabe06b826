import {
  AbortError,
  ConnectionClosedError,
  DialError,
  LimitedConnectionError,
  UnexpectedPeerError,
  type Connection,
  type Logger,
  type Peer,
  type PeerId,
  type PeerInfo
} from '@libp2p/interface'
import { CODE_P2P, type Multiaddr } from '@multiformats/multiaddr'
import { timingOf } from '../../runtime/index.ts'
import type { Config } from '../../validation/index.ts'
import { scopeOf, type Peers } from '../addresses/index.ts'
import type { OverlayComponents } from '../platform/index.ts'
import { dialError, type DialFailure } from './dial-errors.ts'
import { DialOrder } from './dial-order.ts'
import { DialRace } from './dial-race.ts'
import { OwnConnections } from './own-connections.ts'

interface Parts {
  components: OverlayComponents
  config: Config
  log: Logger
  peers: Peers
}

/**
 * Finds or makes connections.
 *
 * libp2p's dial queue tries a peer's addresses one after another, so that two silent ones use up all
 * the time. It also merges all dials to one peer, so that the application's would have to wait for
 * the overlay's addresses. A peer whose addresses are known is therefore dialled through the
 * transports, and the application's connection gater is consulted here.
 */
export class Dialer {
  readonly connections: OwnConnections

  private readonly parts: Parts
  private readonly order = new DialOrder()
  private readonly races = new Set<DialRace>()

  constructor(parts: Parts) {
    this.parts = parts
    this.connections = new OwnConnections({
      connectionManager: parts.components.connectionManager,
      maxLinks: parts.config.settings.maxLinks,
      isTagged: async (id) => ((await this.record(id))?.tags.size ?? 0) > 0
    })
  }

  /**
   * Returns the newest open connection to a peer. After the peer has restarted, older ones can look
   * open for a while.
   *
   * @param limited - Whether a connection that a relay limits will do, if there is no other
   */
  existing(
    id: PeerId,
    limited = this.parts.config.settings.runOnLimitedConnection
  ): Connection | undefined {
    const open = this.openTo(id)
    return (
      open.findLast(({ limits }) => limits === undefined) ?? (limited ? open.at(-1) : undefined)
    )
  }

  /** A connection that a link can use. The error names each address that was tried, with its reason. */
  async connect(peer: PeerInfo, signal: AbortSignal): Promise<Connection> {
    const existing = this.existing(peer.id, false)
    if (existing !== undefined) return existing
    try {
      return await this.dialPeer(peer, signal)
    } catch (error) {
      // The peer may have connected to this node in the meantime
      const arrived = this.existing(peer.id)
      if (arrived === undefined) throw error
      return arrived
    }
  }

  /** Dials addresses that name no peer. libp2p's own error is the `cause` of this one. */
  async dial(addresses: Multiaddr[], signal: AbortSignal): Promise<Connection> {
    try {
      return await this.dialThroughQueue(addresses, signal)
    } catch (error) {
      throw dialError(addresses.map((address) => ({ address, error: error as Error })))
    }
  }

  /** What the peer store has on a peer, if anything. */
  async record(id: PeerId): Promise<Peer | undefined> {
    const { components, log } = this.parts
    try {
      return await components.peerStore.get(id)
    } catch (error) {
      if ((error as Error).name !== 'NotFoundError') log.error('peer store - %e', error)
      return undefined
    }
  }

  /** Ends the dials that have outlasted their links. */
  stop(): void {
    for (const race of this.races) race.abort(new AbortError('The overlay has stopped'))
  }

  private async dialPeer({ id, multiaddrs }: PeerInfo, signal: AbortSignal): Promise<Connection> {
    const { components, config } = this.parts
    if (id.equals(components.peerId)) throw new DialError('Can not dial self')
    if ((await components.connectionGater?.denyDialPeer?.(id)) === true) {
      throw new DialError(`The connection gater does not let this node dial ${id}`)
    }

    const known = this.order.of(multiaddrs, await this.storedAddresses(id))
    const addresses: Multiaddr[] = []
    const skipped: DialFailure[] = []
    for (const address of known) {
      const obstacle = await this.obstacleTo(address)
      if (obstacle === undefined) addresses.push(address)
      else skipped.push({ address, error: new DialError(`Not dialled: ${obstacle}`) })
    }
    // A peer that has connected through a circuit relay may not list that relay among its addresses.
    const relayed = this.existing(id, true)
    if (relayed !== undefined && !addresses.some((address) => scopeOf(address) === 'circuit')) {
      addresses.push(relayed.remoteAddr)
    }
    if (addresses.length === 0) {
      if (skipped.length > 0) throw dialError(skipped)
      // libp2p asks its peer routers for addresses
      return this.usable(id, await this.dialThroughQueue(id, signal))
    }

    const { dialStaggerMs, suspicionMs } = timingOf(config.settings)
    const race: DialRace = new DialRace({
      addresses,
      staggerMs: dialStaggerMs,
      headStartMs: suspicionMs,
      dial: async (...args) => this.usable(id, await this.dialAddress(id, ...args)),
      onSilent: (address) => this.order.noteSilent(address),
      onEnd: () => this.races.delete(race)
    })
    this.races.add(race)
    return race.run(signal)
  }

  /**
   * The peer store's addresses for a peer. They are dialled too, because after a move it may be the
   * contact that is stale.
   */
  private async storedAddresses(id: PeerId): Promise<Multiaddr[]> {
    const stored = (await this.record(id))?.addresses ?? []
    const addresses = stored.map(({ multiaddr }) => multiaddr.toString())
    return this.parts.peers.info({ peer: id.toString(), addresses })?.multiaddrs ?? []
  }

  /** Why an address is not to be dialled, if there is a reason. */
  private async obstacleTo(address: Multiaddr): Promise<string | undefined> {
    const { connectionGater, transportManager } = this.parts.components
    if (needsResolving(address)) return undefined
    if (transportManager.dialTransportForMultiaddr(address) === undefined) {
      return 'this node has no transport for it'
    }
    // Hosts that run one configuration have the same loopback address, and often the same bridge
    const place = address.decapsulateCode(CODE_P2P)
    if (
      scopeOf(address) !== 'circuit' &&
      transportManager.getAddrs().some((own) => own.equals(place))
    ) {
      return 'this node itself listens there'
    }
    const denied = (await connectionGater?.denyDialMultiaddr?.(address)) === true
    return denied ? 'the connection gater denies it' : undefined
  }

  private async dialAddress(
    id: PeerId,
    address: Multiaddr,
    signal: AbortSignal,
    onAccepted: () => void
  ): Promise<Connection> {
    const { components, log } = this.parts
    const existing = this.existing(id, scopeOf(address) === 'circuit')
    if (existing !== undefined) return existing
    if (needsResolving(address)) return this.dialThroughQueue([address], signal)

    // The connection manager learns of this connection by `connection:open`, as of an inbound one
    const connection = await components.transportManager.dial(address, {
      signal,
      onProgress: ({ type }: { type: string }) => {
        if (type === 'upgrader:encrypt-outbound-connection') onAccepted()
      }
    })
    if (connection.status !== 'open') throw new ConnectionClosedError('The peer hung up at once')
    if (signal.aborted) connection.abort(signal.reason as Error)
    signal.throwIfAborted()
    components.peerStore.merge(id, { multiaddrs: [address] }).catch((error: unknown) => {
      log.error('could not store the address of %p - %e', id, error)
    })
    return this.keepOne(connection)
  }

  private async dialThroughQueue(
    target: PeerId | Multiaddr[],
    signal: AbortSignal
  ): Promise<Connection> {
    const steps = new Set<string>()
    const connection = await this.parts.components.connectionManager.openConnection(target, {
      signal,
      onProgress: ({ type }) => steps.add(type)
    })
    // The first step is missing if this dial joined another, and the second if it made a duplicate
    const own = steps.has('dial-queue:add-to-dial-queue') && steps.has('connection:opened')
    return own ? this.keepOne(connection) : connection
  }

  /** Keeps a connection that the overlay has just made, unless another dial to its peer was quicker. */
  private keepOne(connection: Connection): Connection {
    // An inbound one does not count, since two peers that dial each other would then both hang up
    const twin = this.openTo(connection.remotePeer).find(
      (other) =>
        other !== connection && other.direction === 'outbound' && other.limits === undefined
    )
    if (twin === undefined) this.connections.add(connection)
    else connection.abort(new AbortError('This node has another connection to the peer'))
    return twin ?? connection
  }

  private usable(id: PeerId, connection: Connection): Connection {
    if (!connection.remotePeer.equals(id)) {
      throw new UnexpectedPeerError(`Reached ${connection.remotePeer} instead of ${id}`)
    }
    if (connection.limits === undefined || this.parts.config.settings.runOnLimitedConnection) {
      return connection
    }
    throw new LimitedConnectionError(
      `${id} can be reached only through a relay that limits the connection. Give both nodes the option runOnLimitedConnection`
    )
  }

  private openTo(id: PeerId): Connection[] {
    const { connectionManager } = this.parts.components
    return connectionManager.getConnections(id).filter(({ status }) => status === 'open')
  }
}

/** Only libp2p's dial queue has the resolvers that turn such an address into others. */
function needsResolving(address: Multiaddr): boolean {
  return address.getComponents().some(({ name }) => name === 'dnsaddr')
}
