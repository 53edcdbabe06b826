import type { Logger, PeerId } from '@libp2p/interface'
import { Recent } from '../../runtime/index.ts'
import type { Config } from '../../validation/index.ts'
import type { Peers } from '../addresses/index.ts'
import type { Clock, OverlayComponents } from '../platform/index.ts'

/** For how long a verdict on an author stands, so that `admit` is not asked for each message */
const VERDICT_MS = 1000
const MAX_VERDICTS = 2048

interface Parts {
  components: OverlayComponents
  config: Config
  clock: Clock
  peers: Peers
  log: Logger
}

/** Puts the application's `admit` to links, and to authors whose words come by way of others. */
export class Admission {
  private readonly parts: Parts
  private readonly verdicts = new Recent<string, { at: number; admitted: Promise<boolean> }>(
    MAX_VERDICTS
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
    let verdict = this.verdicts.get(peer)
    if (verdict === undefined || clock.now() - verdict.at >= VERDICT_MS) {
      verdict = { at: clock.now(), admitted: this.ofLink(id) }
      this.verdicts.set(peer, verdict)
    }
    void verdict.admitted.then(done)
  }
}
