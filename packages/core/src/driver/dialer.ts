import {
  UnexpectedPeerError,
  type Connection,
  type Logger,
  type Peer,
  type PeerId,
  type PeerInfo
} from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { OverlayComponents } from './components.ts'
import { contactOf } from './peers.ts'

/** Finds or makes connections, and closes those that it made once nothing uses them. */
export class Dialer {
  private readonly components: OverlayComponents
  private readonly log: Logger
  private readonly made = new Set<Connection>()

  constructor(components: OverlayComponents, log: Logger) {
    this.components = components
    this.log = log
  }

  /** The newest connection: after a peer's restart, older ones can look open for a while. */
  existing(id: PeerId): Connection | undefined {
    return this.components.connectionManager
      .getConnections(id)
      .findLast(({ status, limits }) => status === 'open' && limits === undefined)
  }

  async connect({ id, multiaddrs }: PeerInfo, signal: AbortSignal): Promise<Connection> {
    const connection = this.existing(id) ?? (await this.dialPeer(id, multiaddrs, signal))
    // The dial queue merges dials that share an address, whoever was expected there
    if (connection.remotePeer.equals(id)) return connection
    throw new UnexpectedPeerError(`Reached ${connection.remotePeer} instead of ${id}`)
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
      if (untried || this.existing(id) !== undefined) return this.dial(id, signal)
      throw error
    }
  }
}
