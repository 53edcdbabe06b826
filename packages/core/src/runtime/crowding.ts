import type { Host } from './host.ts'
import { Recent } from './recent.ts'

const FIRST_BACKOFF_MS = 60_000
const MAX_BACKOFF_MS = 32 * FIRST_BACKOFF_MS
const MAX_PEERS = 1024

/**
 * The peers that have lately closed this node's link for want of room. To dial one again would cost
 * a handshake and push another asker out, so it is better reached over standing links for a while.
 */
export class Crowding {
  private readonly host: Pick<Host, 'now' | 'random'>
  private readonly backoffs = new Recent<string, { ms: number; until: number }>(MAX_PEERS)

  constructor(host: Pick<Host, 'now' | 'random'>) {
    this.host = host
  }

  /** A peer that stays crowded is left alone for longer each time, and by chance, so that its askers spread. */
  note(peer: string): void {
    const now = this.host.now()
    const last = this.backoffs.get(peer)
    if (last !== undefined && now < last.until) return
    const again = last !== undefined && now < last.until + last.ms
    const ms = again ? Math.min(2 * last.ms, MAX_BACKOFF_MS) : FIRST_BACKOFF_MS
    this.backoffs.set(peer, { ms, until: now + ms * (1 + this.host.random()) })
  }

  isCrowded(peer: string): boolean {
    const backoff = this.backoffs.get(peer)
    return backoff !== undefined && this.host.now() < backoff.until
  }
}
