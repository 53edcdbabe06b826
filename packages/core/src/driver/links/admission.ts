import type { Logger, PeerId } from '@libp2p/interface'
import { Recent } from '../../runtime/index.ts'
import type { Config } from '../../validation/index.ts'
import type { Peers } from '../addresses/index.ts'
import type { Clock, OverlayComponents } from '../platform/index.ts'

/** For how long a decision on an author is cached, so that `admit` is not asked for each message */
const DECISION_MS = 1000
const MAX_DECISIONS = 2048

interface Parts {
  components: OverlayComponents
  config: Config
  clock: Clock
  peers: Peers
  log: Logger
}

/**
 * Asks the application's `admit` option about the peers of links, and about the authors of messages
 * that come through others.
 */
export class Admission {
  private readonly parts: Parts
  private readonly decisions = new Recent<string, { at: number; admitted: Promise<boolean> }>(
    MAX_DECISIONS
  )

  constructor(parts: Parts) {
    this.parts = parts
  }

  async ofLink(id: PeerId): Promise<boolean> {
    const { config, log } = this.parts
    try {
      return config.admit === undefined || (await config.admit(id))
    } catch (error) {
      log.error('admit failed for %p, which is refused - %e', id, error)
      return false
    }
  }

  ofAuthor(peer: string, done: (admitted: boolean) => void): void {
    const { components, config, clock, peers } = this.parts
    if (config.admit === undefined) return done(true)
    const id = peers.id(peer)
    if (id === undefined || id.equals(components.peerId)) return done(id !== undefined)
    let decision = this.decisions.get(peer)
    if (decision === undefined || clock.now() - decision.at >= DECISION_MS) {
      decision = { at: clock.now(), admitted: this.ofLink(id) }
      this.decisions.set(peer, decision)
    }
    void decision.admitted.then(done)
  }
}
