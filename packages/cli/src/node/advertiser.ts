import type { OverlayComponents } from '@libp2p-overlays/core/driver'
import type { Multiaddr } from '@multiformats/multiaddr'
import { isLoopback } from './place.ts'

type Components = Pick<OverlayComponents, 'addressManager'>

/**
 * Makes libp2p give out the public addresses that the node listens on, in `getMultiaddrs()` and in
 * identify. It would otherwise wait for AutoNAT to verify them, which this node does not run.
 */
export class Advertiser {
  private addressManager: Components['addressManager'] | undefined
  private confirmed: string[] = []

  /** The entry for libp2p's `services`, through which alone its address manager can be had. */
  readonly service = ({ addressManager }: Components): void => {
    this.addressManager = addressManager
  }

  /** An `announceFilter` that puts public addresses first, and loopback addresses last. */
  readonly order = (addresses: Multiaddr[]): Multiaddr[] => {
    const rankOf = (address: Multiaddr): number => {
      if (this.confirmed.some((each) => address.toString().startsWith(`${each}/`))) return 0
      return isLoopback(address) ? 2 : 1
    }
    return addresses.toSorted((a, b) => rankOf(a) - rankOf(b))
  }

  /** Call once the node listens. */
  confirmListeners(): void {
    for (const { multiaddr, type, verified } of this.addressManager?.getAddressesWithMetadata() ??
      []) {
      if (type !== 'transport' || verified) continue
      this.confirmed.push(multiaddr.toString())
      this.addressManager?.confirmObservedAddr(multiaddr, { type })
    }
  }
}
