import { TimeoutError, type Connection, type Logger, type PeerId } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Contact } from '../wire/core.ts'
import type { Admission } from './admission.ts'
import type { OverlayComponents } from './components.ts'
import type { BootstrapAddress, Config } from './config.ts'
import type { Dialer } from './dialer.ts'
import { OPEN_TIMEOUT_MS } from './link.ts'
import type { Links } from './links.ts'
import { contactOf } from './peers.ts'

interface Parts {
  components: OverlayComponents
  config: Config
  log: Logger
  dialer: Dialer
  links: Links
  admission: Admission
  /** Peers of this node's last life */
  remembered: Contact[]
  onMet: (contact: Contact) => void
}

/** Finds peers that run this overlay: at the bootstrap addresses, and among libp2p's connections. */
export class Introductions {
  /** Whether this node is to begin as an overlay of one */
  readonly founder: boolean
  /** Why the latest attempt at a bootstrap address failed */
  lastError: Error | undefined

  private readonly parts: Parts
  private readonly others: BootstrapAddress[]
  private readonly attempts = new Map<BootstrapAddress | Contact, AbortController>()
  /** Who answered at an address that names no peer. libp2p would dial it anew each time. */
  private readonly occupants = new Map<Multiaddr, PeerId>()
  private stopped = false

  constructor(parts: Parts) {
    const { peerId, addressManager } = parts.components
    const { bootstrap } = parts.config
    const own = [...addressManager.getAddresses(), ...addressManager.getListenAddrs()]
    const { addresses } = contactOf(peerId, own)
    this.parts = parts
    this.others = bootstrap.filter(
      ({ address, peer }) => !(peer?.equals(peerId) ?? addresses.includes(address.toString()))
    )
    this.founder = bootstrap.length === 0 || this.others.length < bootstrap.length
  }

  /** Tries each address that is not still being tried. */
  bootstrap(): void {
    for (const entry of this.others) void this.attempt(entry)
    for (const contact of this.parts.remembered) void this.attempt(contact)
  }

  /** Introduces the peer at the other end, if it is known to run this overlay. */
  async connected(connection: Connection): Promise<void> {
    const { admission, config, dialer, onMet } = this.parts
    const id = connection.remotePeer
    const record = await dialer.record(id)
    if (record?.protocols.includes(config.protocolId) !== true) return
    // The machine knows a peer that it had dialled, and that peer is introduced to this node anyway
    if (dialer.owns(connection)) return
    if (connection.limits !== undefined && !config.settings.runOnLimitedConnection) return
    const addresses = record.addresses.map(({ multiaddr }) => multiaddr)
    if (await admission.ofLink(id)) onMet(contactOf(id, addresses))
  }

  stop(): void {
    this.stopped = true
    for (const attempt of this.attempts.values()) attempt.abort()
  }

  private async attempt(target: BootstrapAddress | Contact): Promise<void> {
    if (this.stopped || this.attempts.has(target)) return
    const attempt = new AbortController()
    this.attempts.set(target, attempt)
    try {
      const contact = 'address' in target ? await this.identify(target, attempt) : target
      await this.parts.links.open(contact)
      this.parts.onMet(contact)
    } catch (error) {
      this.parts.log('could not bootstrap - %e', error)
      if ('address' in target) this.lastError = error as Error
    } finally {
      this.attempts.delete(target)
    }
  }

  private async identify(entry: BootstrapAddress, attempt: AbortController): Promise<Contact> {
    const { dialer } = this.parts
    const { address, peer } = entry
    if (peer !== undefined) return contactOf(peer, [address])
    const known = this.occupants.get(address)
    if (known !== undefined && dialer.existing(known) !== undefined) {
      return contactOf(known, [address])
    }

    const timer = setTimeout(() => {
      attempt.abort(new TimeoutError(`${address} did not answer within ${OPEN_TIMEOUT_MS} ms`))
    }, OPEN_TIMEOUT_MS)
    try {
      const { remotePeer } = await dialer.dial([address], attempt.signal)
      this.occupants.set(address, remotePeer)
      return contactOf(remotePeer, [address])
    } finally {
      clearTimeout(timer)
    }
  }
}
