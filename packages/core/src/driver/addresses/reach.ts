/** What a node's addresses say of whether other members can dial it. */
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Reach } from '../../runtime/index.ts'
import type { Config } from '../../validation/index.ts'
import type { OverlayComponents } from '../platform/index.ts'
import { ownAddresses } from './own-addresses.ts'
import { hostScopeOf, isRelayed, type HostScope } from './scopes.ts'

/** From the narrowest to the widest */
const WIDTHS: HostScope[] = ['loopback', 'private', 'public']

/**
 * A node that cannot be dialled directly acts as a client. That is one with no address of its own,
 * and one that listens on a relay and has no address that reaches as far as its overlay does.
 */
export function reachOf({ settings, bootstrap }: Config, components: OverlayComponents): Reach {
  if (settings.clientMode) return { clientMode: true, lastResort: false }
  const addresses = ownAddresses(components)
  const direct = addresses.filter((address) => !isRelayed(address))
  // A listener on a relay has no address until a relay has taken it on
  const relayed = [...addresses, ...components.addressManager.getListenAddrs()].filter(isRelayed)
  if (relayed.length === 0) return { clientMode: direct.length === 0, lastResort: false }

  // The bootstrap list shows best how far the overlay reaches, but a host name may stand for anything
  const numeric = bootstrap.map(({ address }) => address).filter(hasIpAddress)
  const landmarks = numeric.length > 0 ? numeric : relayed.filter(hasHost)
  const behindNat = direct.length === 0 || widthOf(direct) < widthOf(landmarks)
  return { clientMode: behindNat, lastResort: behindNat }
}

function widthOf(addresses: Multiaddr[]): number {
  return Math.max(...addresses.map((address) => WIDTHS.indexOf(hostScopeOf(address))))
}

function hasIpAddress(address: Multiaddr): boolean {
  return /^\/ip[46]/.test(address.toString())
}

function hasHost(address: Multiaddr): boolean {
  return /^\/(ip[46]|dns)/.test(address.toString())
}
