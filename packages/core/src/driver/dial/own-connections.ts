import type { Connection, PeerId } from '@libp2p/interface'
import type { ConnectionManager } from '@libp2p/interface-internal'

/** At its `maxConnections` libp2p refuses all newcomers, so a node counts as full a little earlier */
const FULL_SHARE = 3 / 4

interface Parts {
  connectionManager: ConnectionManager
  maxLinks: number
  isTagged(id: PeerId): Promise<boolean>
}

/**
 * The connections that the overlay has dialled by itself, which are the only ones that it ever closes.
 *
 * libp2p hands any open connection to an application that calls `dial()`, at either end, and tells
 * nobody. So one that looks unused may be the application's by now, and is closed only for want of
 * room, as libp2p's own pruner would close it.
 */
export class OwnConnections {
  private readonly parts: Parts
  /**
   * For each connection, whether the other end has room to keep it. The one that has been unused the
   * longest comes first.
   */
  private readonly peerHasRoom = new Map<Connection, boolean>()

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Takes a connection that the overlay has just dialled, unless another dial is about to get it. */
  add(connection: Connection): void {
    const wanted = this.parts.connectionManager
      .getDialQueue()
      .filter(({ status }) => status === 'queued' || status === 'active')
      .some(({ peerId }) => connection.remotePeer.equals(peerId))
    if (!wanted) this.peerHasRoom.set(connection, true)
  }

  has(connection: Connection): boolean {
    return this.peerHasRoom.has(connection)
  }

  /**
   * Whether this node can let a peer keep a connection to it after their link has closed. It cannot
   * take that back, so it leaves enough room for all the links that it may yet need.
   */
  canSpareRoom(): boolean {
    return this.room() >= this.parts.maxLinks
  }

  linkClosed(id: PeerId, peerHasRoom: boolean): void {
    for (const connection of this.parts.connectionManager.getConnections(id)) {
      if (this.peerHasRoom.delete(connection)) this.peerHasRoom.set(connection, peerHasRoom)
    }
  }

  /**
   * Closes unused connections, if this node has too many or their other end has no room for them.
   *
   * @param awaited - Whether a link to this peer is about to open a stream
   */
  closeSurplus(awaited: (peer: string) => boolean): void {
    for (const connection of this.peerHasRoom.keys()) {
      if (connection.status !== 'open') this.peerHasRoom.delete(connection)
    }
    let surplus = Math.max(this.peerHasRoom.size - this.parts.maxLinks, -this.room())
    for (const [connection, peerHasRoom] of this.peerHasRoom) {
      const unused = (): boolean =>
        connection.streams.length === 0 && !awaited(connection.remotePeer.toString())
      if ((peerHasRoom && surplus <= 0) || !unused()) continue
      surplus--
      void this.closeUntagged(connection, unused)
    }
  }

  /** How many more connections this node can take before it counts as full. */
  private room(): number {
    const { connectionManager } = this.parts
    const open = connectionManager.getConnections().filter(({ status }) => status === 'open')
    return Math.floor(FULL_SHARE * connectionManager.getMaxConnections()) - open.length
  }

  private async closeUntagged(connection: Connection, unused: () => boolean): Promise<void> {
    // A tag is how the application and other services say that they want a peer kept
    const tagged = await this.parts.isTagged(connection.remotePeer)
    const peerHasRoom = this.peerHasRoom.get(connection)
    if (peerHasRoom === undefined || !unused()) return
    this.peerHasRoom.delete(connection)
    if (tagged) {
      // It goes to the back, so that the next sweep finds another to close
      this.peerHasRoom.set(connection, peerHasRoom)
      return
    }
    await connection.close().catch((error: Error) => {
      connection.abort(error)
    })
  }
}
