import type { PeerId, PeerInfo } from '@libp2p/interface'
import { peerIdFromString } from '@libp2p/peer-id'
import { CODE_P2P, multiaddr, type Multiaddr } from '@multiformats/multiaddr'
import { byteLength, MAX_ADDRESS_BYTES, MAX_PEER_LENGTH, Recent } from '../../runtime/index.ts'
import type { Contact } from '../../wire/core.ts'
import { interleaved } from './scopes.ts'

const MAX_CACHED_PEERS = 2048
const MAX_CACHED_ADDRESSES = 4096
const MAX_ADDRESS_LENGTH = 1024

/** The most that a contact may carry on the wire */
export const MAX_ADDRESSES = 32

/**
 * Turns the strings that machines deal in into libp2p's objects. Parsing one costs more than a warm
 * lookup, so they are remembered. They come from other peers: what does not parse is left out.
 */
export class Peers {
  private readonly ids = new Recent<string, PeerId>(MAX_CACHED_PEERS)
  private readonly addresses = new Recent<string, Multiaddr>(MAX_CACHED_ADDRESSES)

  id(peer: string): PeerId | undefined {
    return peer.length > MAX_PEER_LENGTH ? undefined : cached(this.ids, peer, parseId)
  }

  /** Each address ends in the peer's id, so that a dial reaches that peer or fails. */
  info({ peer, addresses }: Contact): PeerInfo | undefined {
    const id = this.id(peer)
    if (id === undefined) return undefined
    const suffix = `/p2p/${peer}`
    const multiaddrs: Multiaddr[] = []
    for (const address of addresses) {
      if (address.length > MAX_ADDRESS_LENGTH) continue
      const whole = address.endsWith(suffix) ? address : address + suffix
      const parsed = cached(this.addresses, whole, parseAddress)
      if (parsed !== undefined) multiaddrs.push(parsed)
    }
    return { id, multiaddrs }
  }
}

/**
 * Makes a contact, whose addresses leave out the peer id. If the addresses do not all fit, it keeps
 * some of each kind, in their original order.
 *
 * @param preferred - Addresses that come before the others, and are the last to be left out
 */
export function contactOf(
  id: PeerId,
  multiaddrs: Multiaddr[],
  preferred: Multiaddr[] = []
): Contact {
  const peer = id.toString()
  const suffix = `/p2p/${peer}`
  const shortened = (addresses: Multiaddr[]): string[] => [
    ...new Set(
      addresses
        .map(String)
        .map((text) => (text.endsWith(suffix) ? text.slice(0, -suffix.length) : text))
    )
  ]

  const kept = new Set<string>()
  let room = MAX_ADDRESS_BYTES
  for (const address of shortened([...interleaved(preferred), ...interleaved(multiaddrs)])) {
    if (kept.size === MAX_ADDRESSES) break
    const bytes = byteLength(address)
    if (bytes === 0 || bytes > room || address.length > MAX_ADDRESS_LENGTH) continue
    kept.add(address)
    room -= bytes
  }
  const addresses = shortened([...preferred, ...multiaddrs]).filter((address) => kept.has(address))
  return { peer, addresses }
}

function cached<T>(
  cache: Map<string, T>,
  text: string,
  parse: (text: string) => T | undefined
): T | undefined {
  let value = cache.get(text)
  if (value !== undefined) return value
  try {
    value = parse(text)
  } catch {
    return undefined
  }
  if (value !== undefined) cache.set(text, value)
  return value
}

function parseId(text: string): PeerId | undefined {
  const id = peerIdFromString(text)
  // Machines compare peers as strings, so a second spelling would be a second peer
  return id.toString() === text ? id : undefined
}

function parseAddress(text: string): Multiaddr | undefined {
  const address = multiaddr(text)
  // The peer's id must follow a transport address. It may neither stand alone nor follow another id.
  const way = address.getComponents().at(-2)
  return way === undefined || way.code === CODE_P2P ? undefined : address
}
