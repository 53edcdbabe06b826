import type { ContentRouting, RoutingOptions } from '@libp2p/interface'
import { toString } from 'uint8arrays/to-string'
import type { CallOptions, Key, Overlay } from '../interface.ts'

/** The type under which providers are announced */
const PROVIDERS = '/providers'

/** libp2p leaves a router out of the calls that it lacks, which are `put` and `get`. */
export type ProviderRouting = Pick<ContentRouting, 'provide' | 'cancelReprovide' | 'findProviders'>

type Cid = Parameters<ContentRouting['provide']>[0]

/** @param routing - The name under which providers are said to have been found */
export function providerRouting(
  overlay: Pick<Overlay, 'announce' | 'withdraw' | 'lookup'>,
  routing: string
): ProviderRouting {
  return {
    provide: (cid, options) => overlay.announce(keyOf(cid), callOptions(options)),
    cancelReprovide: (cid, options) => overlay.withdraw(keyOf(cid), callOptions(options)),
    async *findProviders(cid, options) {
      for await (const { peer, multiaddrs } of overlay.lookup(keyOf(cid), callOptions(options))) {
        yield { id: peer, multiaddrs, routing }
      }
    }
  }
}

/** By the multihash, as in kad-dht, so that a CID's version and codec make no difference. */
function keyOf({ multihash }: Cid): Key {
  return { type: PROVIDERS, value: toString(multihash.bytes, 'base58btc') }
}

/** Callers pass on options that are meant for other routers, under names that may be an overlay's too. */
function callOptions({ signal, onProgress }: RoutingOptions = {}): CallOptions {
  return { signal, onProgress }
}
