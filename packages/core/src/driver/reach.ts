/** What a node's addresses say of how it can be reached. */
import { isPrivate } from '@libp2p/utils'
import type { Multiaddr } from '@multiformats/multiaddr'
import type { Settings } from '../kernel/settings.ts'
import { scopeOf } from './addresses.ts'
import type { OverlayComponents } from './components.ts'

/** WebRTC is set up over a relay, and so counts too. */
export function isRelayed(address: Multiaddr): boolean {
  return ['webrtc', 'circuit'].includes(scopeOf(address))
}

/** A node that has a relay and no public address is taken to be behind a NAT. */
export function isRelayBound(addresses: Multiaddr[]): boolean {
  return addresses.some(isRelayed) && addresses.every((each) => isRelayed(each) || isPrivate(each))
}

/** Makes a client of a node that cannot be dialled directly. */
export function withinReach(settings: Settings, { addressManager }: OverlayComponents): Settings {
  // A listener may have yet to get its address
  const addresses = [...addressManager.getAddresses(), ...addressManager.getListenAddrs()]
  const lastResort = isRelayBound(addresses)
  if (settings.clientMode || (addresses.length > 0 && !lastResort)) return settings
  return { ...settings, clientMode: true, lastResort }
}
