import type { Connection, IdentifyResult } from '@libp2p/interface'
import { race, sleep, suspend, type Cancel, type Task } from '../../runtime/index.ts'
import type { Config } from '../../validation/index.ts'
import type { Contact } from '../../wire/core.ts'
import { contactOf } from '../addresses/index.ts'
import type { Dialer } from '../dial/index.ts'
import type { Admission, Links } from '../links/index.ts'
import type { OverlayComponents } from '../platform/index.ts'

/** How long a lone node waits for identify before it tries the overlay's protocol itself */
const IDENTIFY_MS = 100

interface Parts {
  components: OverlayComponents
  config: Config
  dialer: Dialer
  links: Links
  admission: Admission
  /** Whether this node knows no other member, so that its calls wait for each new connection */
  isAlone: () => boolean
  onMet: (contact: Contact) => void
  /** Is handed a task that ends with the peer's contact, if the peer turns out to run this overlay */
  onConnecting: (identified: Task<Contact | undefined>) => void
}

/**
 * Watches the connections that the overlay has not made itself, and tells the machine of the peers
 * that run this overlay.
 */
export class ConnectionWatcher {
  private readonly parts: Parts

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Takes in the connections that are open, and each that the application dials from now on. */
  watch(): Cancel {
    const { components, links, onConnecting } = this.parts
    const { connectionManager, events } = components
    // A topology is not told of the connections that were there before it
    for (const connection of connectionManager.getConnections()) {
      onConnecting(this.recognised(connection, true))
      void this.connected(connection)
    }
    const onOpen = ({ detail: connection }: CustomEvent<Connection>): void => {
      const isOurs = links.isOpening(connection.remotePeer.toString())
      if (connection.direction === 'outbound' && !isOurs)
        onConnecting(this.recognised(connection, false))
    }
    events.addEventListener('connection:open', onOpen)
    return () => events.removeEventListener('connection:open', onOpen)
  }

  /** Tells the machine of the peer at the other end, if that peer is known to run this overlay. */
  async connected(connection: Connection): Promise<void> {
    const contact = await this.memberAt(connection)
    if (contact !== undefined) this.parts.onMet(contact)
  }

  private async memberAt(connection: Connection): Promise<Contact | undefined> {
    const { admission, config, dialer } = this.parts
    const id = connection.remotePeer
    const record = await dialer.record(id)
    if (record?.protocols.includes(config.protocolId) !== true) return undefined
    // The machine already knows a peer that the overlay has dialled.
    if (dialer.connections.has(connection)) return undefined
    if (connection.limits !== undefined && !config.settings.runOnLimitedConnection) return undefined
    const addresses = record.addresses.map(({ multiaddr }) => multiaddr)
    return (await admission.ofLink(id)) ? contactOf(id, addresses) : undefined
  }

  /**
   * Ends with the peer's contact if it runs this overlay, or with undefined if it does not.
   *
   * @param older - Whether identify may have run on this connection already
   */
  private recognised(connection: Connection, older: boolean): Task<Contact | undefined> {
    return race(this.identified(connection, older), this.probed(connection))
  }

  /**
   * libp2p does not report that identify has failed, as it does with a peer that lacks identify. So a
   * node whose calls are waiting tries to open a link, which a peer without this overlay refuses in
   * one round trip.
   */
  private *probed({ remotePeer }: Connection): Task<Contact | undefined> {
    const { isAlone, links, onMet } = this.parts
    do yield* sleep(IDENTIFY_MS)
    while (!isAlone())
    const contact = contactOf(remotePeer, [])
    const opened = yield* suspend<boolean>((resume) => {
      links.open(contact).then(
        () => resume(true),
        () => resume(false)
      )
      return () => {}
    })
    if (opened) onMet(contact)
    return opened ? contact : undefined
  }

  /** Waits until identify has said which protocols the peer has. */
  private identified(connection: Connection, older: boolean): Task<Contact | undefined> {
    const { components, dialer } = this.parts
    return suspend((resume) => {
      const listening = new AbortController()
      const { signal } = listening
      const finish = (): void => {
        if (signal.aborted) return
        listening.abort()
        void this.memberAt(connection).then(resume)
      }
      const onIdentify = ({ detail }: CustomEvent<IdentifyResult>): void => {
        if (detail.connection.id === connection.id) finish()
      }
      components.events.addEventListener('peer:identify', onIdentify)
      connection.addEventListener('close', finish)
      signal.addEventListener('abort', () => {
        components.events.removeEventListener('peer:identify', onIdentify)
        connection.removeEventListener('close', finish)
      })
      if (older) {
        void dialer.record(connection.remotePeer).then((record) => {
          if ((record?.protocols.length ?? 0) > 0) finish()
        })
      }
      return () => listening.abort()
    })
  }
}
