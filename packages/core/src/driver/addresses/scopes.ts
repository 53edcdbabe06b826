/** Sorts addresses by who can reach them. */
import { isLoopback, isPrivate } from '@libp2p/utils'
import { CODE_P2P, CODE_P2P_CIRCUIT, CODE_WEBRTC, type Multiaddr } from '@multiformats/multiaddr'

/**
 * From the most useful to the least. WebRTC is set up over a relay, which makes it slow to dial, but
 * it ends in a direct connection.
 */
const SCOPES = ['public', 'private', 'loopback', 'webrtc', 'circuit'] as const

export type HostScope = 'public' | 'private' | 'loopback'

export function isRelayed(address: Multiaddr): boolean {
  return ['webrtc', 'circuit'].includes(scopeOf(address))
}

export function scopeOf(address: Multiaddr): (typeof SCOPES)[number] {
  const components = address.getComponents()
  if (components.some(({ code }) => code === CODE_WEBRTC)) return 'webrtc'
  if (components.some(({ code }) => code === CODE_P2P_CIRCUIT)) return 'circuit'
  return hostScopeOf(address)
}

/** The scope of the first host in an address, which for a relayed one is the relay. */
export function hostScopeOf(address: Multiaddr): HostScope {
  const [host] = address.getComponents()
  if (isLoopback(address) || host?.value === 'localhost' || host?.name === 'unix') return 'loopback'
  return isPrivate(address) ? 'private' : 'public'
}

/** Puts the most useful addresses first. Those of one scope keep their order. */
export function byScope(addresses: Multiaddr[]): Multiaddr[] {
  return sortedBy(addresses, (address) => SCOPES.indexOf(scopeOf(address)))
}

/**
 * Puts the first address of each kind ahead of the second of any kind, and so on. A kind is a scope
 * with a stack of protocols, such as public WebSockets over IPv6. So a list that is cut short still
 * has as many kinds as possible, and the most peers can dial one of them.
 */
export function interleaved(addresses: Multiaddr[]): Multiaddr[] {
  const counts = new Map<string, number>()
  return sortedBy(byScope(addresses), (address) => {
    const protocols = address.getComponents().filter(({ code }) => code !== CODE_P2P)
    const kind = [scopeOf(address), ...protocols.map(({ name }) => name)].join()
    const earlier = counts.get(kind) ?? 0
    counts.set(kind, earlier + 1)
    return earlier
  })
}

/** Calls `rankOf` once for each address, in their order. */
function sortedBy(addresses: Multiaddr[], rankOf: (address: Multiaddr) => number): Multiaddr[] {
  return addresses
    .map((address) => ({ address, rank: rankOf(address) }))
    .sort((a, b) => a.rank - b.rank)
    .map(({ address }) => address)
}
