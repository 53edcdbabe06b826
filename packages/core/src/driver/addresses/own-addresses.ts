/** The addresses that this node gives to other members. */
import type { NodeAddress } from '@libp2p/interface-internal'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Contact } from '../../wire/core.ts'
import type { OverlayComponents } from '../platform/index.ts'
import { contactOf } from './peers.ts'
import { byScope } from './scopes.ts'

type Components = Pick<OverlayComponents, 'addressManager' | 'peerId'>

/** libp2p's address manager keeps the application's filter in a field that its interface omits. */
interface Filtering {
  announceFilter?: (addresses: Multiaddr[]) => Multiaddr[]
}

/**
 * All the addresses that this node may advertise, each ending in its peer id. Those that the
 * application announces come first, and the rest follow from the most useful to the least.
 *
 * They are what `getMultiaddrs()` gives, and also the public addresses that the node listens on.
 * libp2p holds those back until AutoNAT has verified them, which on most servers is never.
 */
export function ownAddresses(components: Components): Multiaddr[] {
  const { announced, others } = advertisable(components)
  return [...announced, ...others]
}

/** This node's id, and as many of its addresses as a contact can carry. */
export function ownContact(components: Components): Contact {
  const { announced, others } = advertisable(components)
  return contactOf(components.peerId, others, announced)
}

function advertisable(components: Components): { announced: Multiaddr[]; others: Multiaddr[] } {
  const { addressManager, peerId } = components
  const withId = ({ multiaddr }: NodeAddress): Multiaddr =>
    multiaddr.getComponents().at(-1)?.value === peerId.toString()
      ? multiaddr
      : multiaddr.encapsulate(`/p2p/${peerId}`)

  const known = addressManager.getAddressesWithMetadata()
  const usable = known.filter((address) => address.verified || isUntested(address)).map(withId)
  const distinct = [...new Map(usable.map((address) => [address.toString(), address])).values()]
  // If the filter is not where it is expected, it is safer to advertise only what libp2p does
  const allowed =
    (addressManager as Filtering).announceFilter?.(distinct) ?? addressManager.getAddresses()

  // An address that the filter has added is the application's choice, like one that it announces
  const types = new Map(known.map((address) => [withId(address).toString(), address.type]))
  const isAnnounced = (address: Multiaddr): boolean =>
    (types.get(address.toString()) ?? 'announce') === 'announce'
  return {
    announced: allowed.filter(isAnnounced),
    others: byScope(allowed.filter((address) => !isAnnounced(address)))
  }
}

/**
 * Whether AutoNAT has neither verified nor refuted a listener's address. Until it does, the address
 * has no time of expiry.
 */
function isUntested({ type, expires }: NodeAddress): boolean {
  return type === 'transport' && expires === 0
}
