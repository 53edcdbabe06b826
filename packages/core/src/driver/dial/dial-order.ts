import type { Multiaddr } from '@multiformats/multiaddr'
import { Recent } from '../../runtime/index.ts'
import { interleaved, scopeOf } from '../addresses/index.ts'

/**
 * Enough for a full contact and a few addresses from the peer store. It bounds the dials that one
 * frame can cause.
 */
const MAX_ADDRESSES = 40
const MAX_SILENT_ADDRESSES = 1024
const SILENT_MS = 5 * 60_000

/** Decides in which order a peer's addresses are dialled. */
export class DialOrder {
  /** When each address was found to be silent */
  private readonly silent = new Recent<string, number>(MAX_SILENT_ADDRESSES)

  /**
   * Direct addresses come first, then relayed ones, and last those that were silent a short while
   * ago. Among equals, the given ones come before those of the peer store, which are older.
   */
  of(given: Multiaddr[], stored: Multiaddr[]): Multiaddr[] {
    const all = [...interleaved(given), ...interleaved(stored)]
    const distinct = [...new Map(all.map((address) => [address.toString(), address])).values()]
    return distinct.slice(0, MAX_ADDRESSES).sort((a, b) => this.rankOf(a) - this.rankOf(b))
  }

  noteSilent(address: Multiaddr): void {
    this.silent.set(address.toString(), performance.now())
  }

  private rankOf(address: Multiaddr): number {
    const silentAt = this.silent.get(address.toString()) ?? -Infinity
    if (performance.now() - silentAt < SILENT_MS) return 3
    const scope = scopeOf(address)
    if (scope === 'circuit') return 2
    return scope === 'webrtc' ? 1 : 0
  }
}
