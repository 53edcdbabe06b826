import type { Host } from './host.ts'
import { Recent } from './recent.ts'

const FIRST_BACKOFF_MS = 60_000
const MAX_BACKOFF_MS = 32 * FIRST_BACKOFF_MS
const MAX_PEERS = 1024

/**
 * The peers that have lately closed this node's link because they had too many. To dial such a peer
 * again would cost a handshake and push another node's link out. So for a while, requests to it go
 * over standing links instead.
 */
export class Crowding {
  private readonly host: Pick<Host, 'now' | 'random'>
  private readonly backoffs = new Recent<string, { ms: number; until: number }>(MAX_PEERS)
  private lastUntil = -Infinity

  constructor(host: Pick<Host, 'now' | 'random'>) {
    this.host = host
  }

  /**
   * Backs off from a peer. The time doubles while the peer stays crowded, and has jitter so that its
   * callers do not return together.
   */
  note(peer: string): void {
    const now = this.host.now()
    const last = this.backoffs.get(peer)
    if (last !== undefined && now < last.until) return
    const again = last !== undefined && now < last.until + last.ms
    const ms = again ? Math.min(2 * last.ms, MAX_BACKOFF_MS) : FIRST_BACKOFF_MS
    const until = now + ms * (1 + this.host.random())
    this.backoffs.set(peer, { ms, until })
    this.lastUntil = Math.max(this.lastUntil, until)
  }

  /** Whether this node is backing off from any peer. */
  get any(): boolean {
    return this.host.now() < this.lastUntil
  }

  isCrowded(peer: string): boolean {
    const backoff = this.backoffs.get(peer)
    return backoff !== undefined && this.host.now() < backoff.until
  }
}
