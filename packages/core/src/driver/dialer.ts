import {
  LimitedConnectionError,
  UnexpectedPeerError,
  type Connection,
  type Logger,
  type Peer,
  type PeerId,
  type PeerInfo
} from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { OverlayComponents } from './components.ts'
import type { Config } from './config.ts'
import { contactOf } from './peers.ts'
import { isRelayBound, isRelayed } from './reach.ts'

interface Parts {
  components: OverlayComponents
  config: Config
  log: Logger
}

/** Finds or makes connections, and closes those that it made once nothing uses them. */
export class Dialer {
  private readonly components: OverlayComponents
  private readonly log: Logger
  private readonly runOnLimitedConnection: boolean
  private readonly made = new Set<Connection>()

  constructor({ components, config, log }: Parts) {
    this.runOnLimitedConnection = config.settings.runOnLimitedConnection
    this.components = components
    this.log = log
  }

  /**
   * The newest connection: after a peer's restart, older ones can look open for a while.
   *
   * @param limited - Whether one with limits will do, for want of another
   */
  existing(id: PeerId, limited = this.runOnLimitedConnection): Connection | undefined {
    const open = this.components.connectionManager
      .getConnections(id)
      .filter(({ status }) => status === 'open')
    return (
      open.findLast(({ limits }) => limits === undefined) ?? (limited ? open.at(-1) : undefined)
    )
  }

  async connect({ id, multiaddrs }: PeerInfo, signal: AbortSignal): Promise<Connection> {
    const { runOnLimitedConnection } = this
    const bound = runOnLimitedConnection && isRelayBound(multiaddrs)
    const limited = bound || (runOnLimitedConnection && multiaddrs.length === 0)
    // Dials to addresses behind a NAT would use up the time that a link has to open
    const ways = bound ? multiaddrs.filter(isRelayed) : multiaddrs
    const connection = this.existing(id, limited) ?? (await this.dialPeer(id, ways, signal))
    // The dial queue merges dials that share an address, whoever was expected there
    if (!connection.remotePeer.equals(id)) {
      throw new UnexpectedPeerError(`Reached ${connection.remotePeer} instead of ${id}`)
    }
    if (connection.limits === undefined || runOnLimitedConnection) return connection
    throw new LimitedConnectionError(
      `${id} can be reached only through a relay that limits the connection. Give both nodes the option runOnLimitedConnection`
    )
  }

  async dial(target: PeerId | Multiaddr[], signal: AbortSignal): Promise<Connection> {
    const startedAt = Date.now()
    const connection = await this.components.connectionManager.openConnection(target, { signal })
    if (connection.direction === 'outbound' && connection.timeline.open >= startedAt) {
      this.made.add(connection)
    }
    return connection
  }

  owns(connection: Connection): boolean {
    return this.made.has(connection)
  }

  /** What the peer store has on a peer, if anything. */
  async record(id: PeerId): Promise<Peer | undefined> {
    try {
      return await this.components.peerStore.get(id)
    } catch (error) {
      if ((error as Error).name !== 'NotFoundError') this.log.error('peer store - %e', error)
      return undefined
    }
  }

  /** @param awaited - Whether a link to this peer is about to open a stream */
  closeUnused(awaited: (peer: string) => boolean): void {
    for (const connection of this.made) {
      const unused = (): boolean =>
        connection.streams.length === 0 && !awaited(connection.remotePeer.toString())
      if (connection.status !== 'open') this.made.delete(connection)
      else if (unused()) void this.closeUntagged(connection, unused)
    }
  }

  private async closeUntagged(connection: Connection, unused: () => boolean): Promise<void> {
    // A tag is how the application and other services say that they want a peer kept
    const tags = (await this.record(connection.remotePeer))?.tags.size ?? 0
    if (tags > 0 || !unused()) return
    this.made.delete(connection)
    await connection.close().catch((error: Error) => {
      connection.abort(error)
    })
  }

  /**
   * libp2p tries either the addresses that it is given or those in the peer store. After a peer has
   * moved, either can be the stale ones.
   */
  private async dialPeer(id: PeerId, given: Multiaddr[], signal: AbortSignal): Promise<Connection> {
    if (given.length === 0) return this.dial(id, signal)
    try {
      return await this.dial(given, signal)
    } catch (error) {
      signal.throwIfAborted()
      const stored = (await this.record(id))?.addresses.map(({ multiaddr }) => multiaddr) ?? []
      const tried = contactOf(id, given).addresses
      const untried = contactOf(id, stored).addresses.some((address) => !tried.includes(address))
      const existing = this.existing(id)
      if (existing !== undefined) return existing
      if (untried) return this.dial(id, signal)
      throw error
    }
  }
}
