import type { Port } from './port.ts'

// These are the numbers of the libp2p driver, in core/src/driver/links/links.ts.
const QUIET_MS = 500
const PRESSED_QUIET_MS = 10
const PRESSED_EXCESS = 2
const SWEEP_MS = 500

interface Parts {
  port: Port
  maxLinks: number
  /** Sets a timer of the node's process. */
  after(ms: number, fire: () => void): void
  /** The peers of the machine's standing links, and those whose replies it awaits */
  needed(): string[]
  /** Is called before a link is closed. One more frame can still be sent on it. */
  onShed(peer: string): void
}

/** Closes the least used of a node's links beyond `maxLinks`, but never one that is needed. */
export class LinkLimit {
  private readonly parts: Parts
  private sweeping = false

  constructor(parts: Parts) {
    this.parts = parts
  }

  private get excess(): number {
    return this.parts.port.linkCount - this.parts.maxLinks
  }

  /** Call this whenever a link has opened. */
  review(): void {
    if (this.excess >= PRESSED_EXCESS) this.parts.after(0, () => this.trim(PRESSED_QUIET_MS))
    this.sweepLater()
  }

  private sweepLater(): void {
    if (this.sweeping || this.excess <= 0) return
    this.sweeping = true
    this.parts.after(SWEEP_MS, () => {
      this.sweeping = false
      this.trim(QUIET_MS)
      this.sweepLater()
    })
  }

  private trim(quietMs: number): void {
    const { excess, parts } = this
    if (excess <= 0) return
    const needed = new Set(parts.needed())
    const spare = parts.port.quietPeers(quietMs).filter((peer) => !needed.has(peer))
    for (const peer of spare.slice(0, excess)) {
      parts.onShed(peer)
      parts.port.retire(peer)
    }
  }
}
