import { TimeoutError, type Logger, type PeerId } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { BootstrapState } from '../../runtime/index.ts'
import type { Config } from '../../validation/index.ts'
import type { Contact } from '../../wire/core.ts'
import { contactOf, MAX_ADDRESSES, ownAddresses } from '../addresses/index.ts'
import { OPEN_TIMEOUT_MS, reachedSelf, showsAbsence, type Dialer } from '../dial/index.ts'
import type { Links } from '../links/index.ts'
import type { OverlayComponents } from '../platform/index.ts'

interface Parts {
  components: OverlayComponents
  config: Config
  log: Logger
  dialer: Dialer
  links: Links
  /** The peers that this node remembers from before its last stop */
  remembered: Contact[]
  onMet: (contact: Contact) => void
  /** Called after each attempt that has reached no other member */
  onFailure: () => void
}

/** One peer with all its addresses, or one address that does not say whose it is. */
interface Entry {
  target: Contact | Multiaddr
  /** The entry's addresses on the bootstrap list. A peer that is only remembered has none. */
  listed: Multiaddr[]
  /** An entry stays `unreached` after a failure that may pass, such as a timeout or a reset. */
  state: 'unreached' | 'reached' | 'absent' | 'self'
  /** The peer that last answered at this address */
  occupant?: PeerId
  attempt?: AbortController
  /** Why the last attempt failed */
  error?: Error
}

/**
 * Dials the peers that a node knows of at its start: those on its bootstrap list, and those that it
 * remembers.
 */
export class Bootstrap {
  private readonly parts: Parts
  private readonly entries: Entry[]
  private stopped = false

  constructor(parts: Parts) {
    this.parts = parts
    this.entries = entriesOf(parts)
  }

  /** Whether the list is empty, or is known to name this node. */
  get founder(): boolean {
    const listed = this.listed()
    return listed.length === 0 || listed.some(({ state }) => state === 'self')
  }

  /** Whether some other peer has been reached, or has yet to fail for the first time. */
  get promising(): boolean {
    return this.entries.some(({ state, error }) => state !== 'self' && error === undefined)
  }

  /** Why the latest attempt at a bootstrap address failed. */
  get lastError(): Error | undefined {
    return this.listed().findLast(({ error }) => error !== undefined)?.error
  }

  state(): BootstrapState {
    const { peerId } = this.parts.components
    const peerAt = ({ state, occupant, target }: Entry): string[] => {
      const peer = state === 'self' ? peerId : 'peer' in target ? target.peer : occupant
      return peer === undefined ? [] : [peer.toString()]
    }
    return {
      listed: this.listed().flatMap(peerAt),
      unreached: this.entries.some(({ state }) => state === 'unreached')
    }
  }

  /** Describes the outcome for each of the other peers on the list, for an error message. */
  describe(): string {
    const others = this.listed().filter(({ state }) => state !== 'self')
    return others.length === 0 ? 'none' : others.map(describeEntry).join('; ')
  }

  /** Tries each entry that is not still being tried. */
  run(): void {
    if (this.stopped) return
    for (const entry of this.entries) {
      if (entry.state !== 'self' && entry.attempt === undefined) void this.attempt(entry)
    }
  }

  stop(): void {
    this.stopped = true
    for (const { attempt } of this.entries) attempt?.abort()
  }

  private listed(): Entry[] {
    return this.entries.filter(({ listed }) => listed.length > 0)
  }

  private async attempt(entry: Entry): Promise<void> {
    const { links, log, onFailure, onMet } = this.parts
    const { target } = entry
    const attempt = (entry.attempt = new AbortController())
    try {
      const contact = 'peer' in target ? target : await this.identify(entry, target, attempt)
      await links.open(contact)
      entry.state = 'reached'
      entry.error = undefined
      onMet(contact)
    } catch (error) {
      log('could not bootstrap - %e', error)
      entry.error = error as Error
      if (!('peer' in target) && reachedSelf(error)) entry.state = 'self'
      else if (showsAbsence(error)) entry.state = 'absent'
      onFailure()
    } finally {
      entry.attempt = undefined
    }
  }

  /** Finds out who is at an address. libp2p would dial such an address anew each time. */
  private async identify(
    entry: Entry,
    address: Multiaddr,
    attempt: AbortController
  ): Promise<Contact> {
    const { dialer } = this.parts
    if (entry.occupant !== undefined && dialer.existing(entry.occupant) !== undefined) {
      return contactOf(entry.occupant, [address])
    }

    const timer = setTimeout(() => {
      attempt.abort(new TimeoutError(`${address} did not answer within ${OPEN_TIMEOUT_MS} ms`))
    }, OPEN_TIMEOUT_MS)
    try {
      entry.occupant = (await dialer.dial([address], attempt.signal)).remotePeer
      return contactOf(entry.occupant, [address])
    } finally {
      clearTimeout(timer)
    }
  }
}

function entriesOf({ components, config, remembered }: Parts): Entry[] {
  const { peerId, addressManager } = components
  const suffix = `/p2p/${peerId}`
  const own = [...ownAddresses(components), ...addressManager.getListenAddrs()].map(String)

  const entries = new Map<string, Entry>()
  for (const { address, peer } of config.bootstrap) {
    const key = (peer ?? address).toString()
    const listed = [...(entries.get(key)?.listed ?? []), address]
    const isSelf = peer?.equals(peerId) ?? (own.includes(key) || own.includes(key + suffix))
    const target = peer === undefined ? address : contactOf(peer, listed)
    entries.set(key, { target, listed, state: isSelf ? 'self' : 'unreached' })
  }
  for (const contact of remembered) {
    const entry = entries.get(contact.peer)
    if (entry === undefined) {
      entries.set(contact.peer, { target: contact, listed: [], state: 'unreached' })
    } else if ('peer' in entry.target) {
      // A listed peer may have moved, so it is also sought where it was last seen
      const { peer, addresses } = entry.target
      const all = [...new Set([...addresses, ...contact.addresses])]
      entry.target = { peer, addresses: all.slice(0, MAX_ADDRESSES) }
    }
  }
  return [...entries.values()]
}

function describeEntry({ listed, state, error }: Entry): string {
  const addresses = listed.map(String)
  // The error of a dial names the addresses itself, each with its own reason
  if (addresses.some((address) => error?.message.includes(address) === true))
    return error?.message ?? ''
  const outcome = state === 'reached' ? 'reached, but it gave no place' : 'no answer yet'
  return `${addresses.join(', ')} (${error?.message ?? outcome})`
}
