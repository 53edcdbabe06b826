import type { ContentRouting, RoutingOptions } from '@libp2p/interface'
import { toString } from 'uint8arrays/to-string'
import type { CallOptions, Key, Match, Overlay } from '../interface.ts'

/** The type under which providers are announced */
const PROVIDERS = '/providers'

/** The errors with which a call ends at its deadline */
const OVERDUE = new Set(['IncompleteResultError', 'NotJoinedError', 'TimeoutError'])

/** libp2p leaves a router out of the calls that it lacks, which are `put` and `get`. */
export type ProviderRouting = Pick<ContentRouting, 'provide' | 'cancelReprovide' | 'findProviders'>

type Cid = Parameters<ContentRouting['provide']>[0]

/** What content routing needs of an overlay. */
export interface Providers extends Pick<Overlay, 'announce' | 'withdraw' | 'status'> {
  /** Like `lookup`, but it ends at once, with nothing, on a node that is not about to join */
  lookupIfJoined(key: Key, options: CallOptions): AsyncIterable<Match>
  holds(key: Key): boolean
  /** Takes a resource out of this node's own holdings and datastore, without telling the overlay */
  forget(key: Key): Promise<void>
}

/**
 * libp2p runs all its routers side by side, waits for the slowest, and fails a call if any one of them
 * throws. So an overlay that is out of reach must neither hold up a read or a delete nor fail it.
 *
 * @param routing - The name under which providers are said to have been found
 */
export function providerRouting(overlay: Providers, routing: string): ProviderRouting {
  /** For each value, how many calls of `provide` have yet to end */
  const providing = new Map<string, number>()

  return {
    async provide(cid, options) {
      const key = keyOf(cid)
      providing.set(key.value, (providing.get(key.value) ?? 0) + 1)
      try {
        await overlay.announce(key, callOptions(options))
      } finally {
        const left = (providing.get(key.value) ?? 1) - 1
        if (left === 0) providing.delete(key.value)
        else providing.set(key.value, left)
      }
    },

    async cancelReprovide(cid, options) {
      const key = keyOf(cid)
      if (!overlay.holds(key) && !providing.has(key.value)) return
      if (overlay.status().ready) {
        // A withdrawal that is overdue still reaches the overlay
        await overlay.withdraw(key, callOptions(options)).catch((error: unknown) => {
          rethrowUnlessOverdue(error, options)
        })
        return
      }
      // This withdrawal waits, with no deadline, behind any `provide` that is waiting for the join.
      // It can fail only if the node stops, and by then the holdings have lost the key anyway.
      overlay.withdraw(key, { signal: new AbortController().signal }).catch(() => {})
      await overlay.forget(key)
    },

    async *findProviders(cid, options) {
      try {
        const matches = overlay.lookupIfJoined(keyOf(cid), callOptions(options))
        for await (const { peer, multiaddrs } of matches) yield { id: peer, multiaddrs, routing }
      } catch (error) {
        rethrowUnlessOverdue(error, options)
      }
    }
  }
}

/** The overlay's own deadline is no error here, but the caller's is. */
function rethrowUnlessOverdue(error: unknown, { signal }: RoutingOptions = {}): void {
  if (signal?.aborted === true || !OVERDUE.has((error as Error).name)) throw error
}

/** By the multihash, as in kad-dht, so that a CID's version and codec make no difference. */
function keyOf({ multihash }: Cid): Key {
  return { type: PROVIDERS, value: toString(multihash.bytes, 'base58btc') }
}

/** Callers pass on options that are meant for other routers, under names that may be an overlay's too. */
function callOptions({ signal, onProgress }: RoutingOptions = {}): CallOptions {
  return { signal, onProgress }
}
