import {
  AbortError,
  InvalidPeerIdError,
  StreamResetError,
  type Connection,
  type Logger,
  type PeerId,
  type Stream
} from '@libp2p/interface'
import { Recent, timingOf, type Cancel } from '../../runtime/index.ts'
import type { Config } from '../../validation/index.ts'
import type { Contact } from '../../wire/core.ts'
import type { Peers } from '../addresses/index.ts'
import { dialError, type Dialer } from '../dial/index.ts'
import { atMost, type Clock, type OverlayComponents } from '../platform/index.ts'
import type { Admission } from './admission.ts'
import { Link, type LinkOwner } from './link.ts'
import { Tags } from './tags.ts'

/** A link that was used this recently is likely to be in the middle of an exchange */
const QUIET_MS = 500
/**
 * The shorter time that is used when links are so many that libp2p might soon refuse new connections
 */
const PRESSED_QUIET_MS = 10
const PRESSED_EXCESS = 2
const SWEEP_MS = 500
const MAX_REMEMBERED_PEERS = 512

/**
 * An empty frame tells the peer that this node has room to keep their connection after the link has
 * closed. A peer that does not send it counts on the end that dialled to hang up.
 */
const HAS_ROOM = new Uint8Array(0)

class NotAdmittedError extends Error {
  override name = 'NotAdmittedError'
}

interface Parts {
  components: OverlayComponents
  config: Config
  log: Logger
  clock: Clock
  peers: Peers
  dialer: Dialer
  admission: Admission
  onFrame(peer: string, frame: Uint8Array): void
  onOpen(peer: string): void
  onLost(peer: string): void
  /**
   * Called before a link is closed because there are too many. One more frame can still be sent on
   * it.
   */
  onShed(peer: string): void
  /** The peers of the machine's standing links, and those whose replies it awaits */
  needed(): string[]
}

/** At most one link for each peer: opened on demand, closed when idle or when there are too many. */
export class Links {
  private readonly parts: Parts
  private readonly owner: LinkOwner
  private readonly tags: Tags
  private readonly links = new Map<string, Link>()
  private readonly closing = new Set<Link>()
  /** Inbound streams that wait for `admit` */
  private readonly awaitingAdmission = new Set<Stream>()
  /**
   * The last addresses of peers whose links have closed. They are needed because a reply names only
   * its peer, and the peer store lacks the public addresses that libp2p keeps out of identify.
   */
  private readonly lastAddresses = new Recent<string, string[]>(MAX_REMEMBERED_PEERS)
  private cancelSweep: Cancel
  private stopped = false
  private onAllClosed = (): void => {}

  constructor(parts: Parts) {
    const { components, config, log, clock, peers, dialer } = parts
    this.parts = parts
    this.tags = new Tags(components.peerStore, config.protocolId, log)
    this.cancelSweep = clock.after(SWEEP_MS, this.sweep)
    this.owner = {
      clock,
      maxFrameBytes: config.maxFrameBytes,
      onFrame: (link, frame) => {
        if (frame.length === 0) link.peerHasRoom = true
        else parts.onFrame(link.peer, frame)
      },
      onOpen: (link) => {
        const { peer } = link
        if (dialer.connections.canSpareRoom()) link.send(HAS_ROOM)
        this.tags.add(peers.id(peer) as PeerId)
        parts.onOpen(peer)
        if (this.links.size - config.settings.maxLinks >= PRESSED_EXCESS)
          queueMicrotask(() => this.trim(PRESSED_QUIET_MS))
      },
      onLost: (link, error) => {
        if (error !== undefined) log('lost the link to %s - %e', link.peer, error)
        this.links.delete(link.peer)
        if (link.addresses.length > 0) this.lastAddresses.set(link.peer, link.addresses)
        this.closing.add(link)
        this.tags.remove(link.peer)
        parts.onLost(link.peer)
      },
      onClosed: (link) => {
        this.closing.delete(link)
        if (link.retired || link.answered) {
          dialer.connections.linkClosed(peers.id(link.peer) as PeerId, link.peerHasRoom)
        }
        // Whichever end closed the link may be short of connections
        if (link.retired && !this.stopped) this.closeSurplus()
        if (this.closing.size === 0) this.onAllClosed()
      }
    }
  }

  send(to: Contact, frame: Uint8Array): void {
    if (!this.stopped) this.to(to).send(frame)
  }

  /**
   * Resolves once there is an open link, which shows that the peer runs this overlay. If the dial
   * fails, the error names each address that was tried, with its reason.
   */
  async open(to: Contact): Promise<void> {
    const error = this.stopped ? stoppedError() : await this.to(to).opened
    if (error !== undefined) throw error
  }

  async accept(stream: Stream, connection: Connection): Promise<void> {
    const { remotePeer } = connection
    this.awaitingAdmission.add(stream)
    const admitted = await this.parts.admission.ofLink(remotePeer)
    this.awaitingAdmission.delete(stream)
    if (!admitted) stream.abort(notAdmitted(remotePeer))
    if (this.stopped) stream.abort(stoppedError())
    if (stream.status !== 'open') return

    // A peer that already has a stream opens another only if it has lost the link, as after a
    // restart. This end may not know that yet, and would go on writing to a stream that nobody reads.
    const peer = remotePeer.toString()
    const old = this.links.get(peer)
    if (old?.answered === true) old.abort(new StreamResetError('The peer opened a new link'))
    const link = this.links.get(peer) ?? this.add(peer)
    link.attach(stream, connection)
  }

  congested(peer: string): boolean {
    return this.links.get(peer)?.congested === true
  }

  unsentBytes(peer: string): number {
    return this.links.get(peer)?.unsentBytes ?? 0
  }

  isOpen(peer: string): boolean {
    return this.links.get(peer)?.state === 'open'
  }

  isOpening(peer: string): boolean {
    const link = this.links.get(peer)
    return link !== undefined && link.state !== 'open'
  }

  openPeers(): string[] {
    return [...this.links.keys()].filter((peer) => !this.isOpening(peer))
  }

  /** @param timeoutMs - How long peers get to take the last frames and close their ends */
  async stop(timeoutMs: number): Promise<void> {
    this.stopped = true
    this.cancelSweep()
    this.parts.dialer.stop()
    for (const stream of this.awaitingAdmission) stream.abort(stoppedError())
    if (timeoutMs > 0) {
      for (const link of this.links.values()) link.close()
      if (this.closing.size > 0) {
        await atMost(timeoutMs, new Promise<void>((resolve) => (this.onAllClosed = resolve)))
      }
    }
    for (const link of [...this.links.values(), ...this.closing]) link.abort(stoppedError())
    await this.tags.written()
  }

  private to({ peer, addresses }: Contact): Link {
    let link = this.links.get(peer)
    if (link === undefined) {
      const added = (link = this.add(peer))
      // Later frames of this tick may bring addresses, and a failure must not be reported from here
      queueMicrotask(() => void this.dial(added))
    }
    if (addresses.length === 0 || addresses === link.addresses) return link
    // Contacts of different ages can come in one tick, and it is not known which of them is right
    link.addresses =
      link.state === 'new' ? [...new Set([...link.addresses, ...addresses])] : addresses
    return link
  }

  private add(peer: string): Link {
    const link = new Link(peer, this.owner)
    this.links.set(peer, link)
    return link
  }

  private async dial(link: Link): Promise<void> {
    const { peers, dialer, config } = this.parts
    const { signal } = link
    const { peer } = link
    // The peer may have been quicker to open the link
    if (link.state !== 'new') return
    link.state = 'dialling'
    try {
      const addresses = link.addresses.length > 0 ? link.addresses : this.lastAddresses.get(peer)
      const target = peers.info({ peer, addresses: addresses ?? [] })
      if (target === undefined) throw new InvalidPeerIdError('Not a peer id')
      if (!(await this.parts.admission.ofLink(target.id))) throw notAdmitted(target.id)
      signal.throwIfAborted()
      const connection = await dialer.connect(target, signal)
      signal.throwIfAborted()
      link.state = 'negotiating'
      const { runOnLimitedConnection } = config.settings
      const stream = await connection
        .newStream(config.protocolId, { signal, runOnLimitedConnection })
        .catch((error: Error) => {
          // Only where there was a choice does the caller not know which address led here
          if (target.multiaddrs.length <= 1) throw error
          throw dialError([{ address: connection.remoteAddr, error }])
        })
      link.attach(stream, connection)
    } catch (error) {
      // Either the link has ended already, or the peer was quicker to open it
      if (!signal.aborted) link.abort(error as Error)
    }
  }

  private readonly sweep = (): void => {
    const { clock, config } = this.parts
    this.cancelSweep = clock.after(SWEEP_MS, this.sweep)
    this.closeSurplus()

    for (const link of this.quietFor(timingOf(config.settings).idleLinkMs)) link.close()
    this.trim(QUIET_MS)
    // A link through a circuit relay is closed once there is a direct connection, as after a hole
    // punch. It reopens on that one.
    for (const link of this.links.values()) if (this.hasBetterWay(link)) link.close()
  }

  private hasBetterWay({ limited, peer }: Link): boolean {
    const { dialer, peers } = this.parts
    return limited && dialer.existing(peers.id(peer) as PeerId, false) !== undefined
  }

  private closeSurplus(): void {
    this.parts.dialer.connections.closeSurplus((peer) => this.isOpening(peer))
  }

  /** Closes the least used of the links beyond `maxLinks`, but never one that is needed. */
  private trim(quietMs: number): void {
    const excess = this.links.size - this.parts.config.settings.maxLinks
    if (excess <= 0 || this.stopped) return
    const needed = new Set(this.parts.needed())
    const spare = this.quietFor(quietMs).filter(({ peer }) => !needed.has(peer))
    for (const link of spare.sort((a, b) => a.usedAt - b.usedAt).slice(0, excess)) {
      this.parts.onShed(link.peer)
      link.close()
    }
  }

  private quietFor(ms: number): Link[] {
    const since = this.parts.clock.now() - ms
    return [...this.links.values()].filter(
      ({ state, usedAt }) => state === 'open' && usedAt <= since
    )
  }
}

function notAdmitted(id: PeerId): Error {
  return new NotAdmittedError(`${id} is refused by this node's admit option`)
}

function stoppedError(): Error {
  return new AbortError('The overlay has stopped')
}
