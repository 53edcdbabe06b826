import { all, type Runtime, type Task } from '../runtime/index.ts'
import type { Audience } from './audience.ts'
import { DIGEST } from './methods.ts'

/** One answer is enough. The others are asked in case some are silent. */
const MAX_WITNESSES = 4

/**
 * Tells a step forward of the wall clock from a long sleep, which looks the same from within. News from before
 * a sleep is stale, but news from before a step must still be told, or a lost last packet is never repaired.
 *
 * libp2p closes a connection whose far end stays silent. So if a link that was open before the step still
 * carries a round trip, this node has not been away for long.
 */
export class StepCheck {
  private readonly runtime: Runtime
  private readonly audiences: ReadonlyMap<string, Audience>
  /** For each check that is under way, the peers whose links have lasted since before the step */
  private readonly checks = new Set<Set<string>>()

  constructor(runtime: Runtime, audiences: ReadonlyMap<string, Audience>) {
    this.runtime = runtime
    this.audiences = audiences
    runtime.wallClock.onStep = (ms) => {
      if (ms > 0) runtime.run(this.check(ms))
      // An earlier step forward may have been put right.
      else for (const audience of audiences.values()) audience.retellAll()
    }
  }

  lost(peer: string): void {
    for (const witnesses of this.checks) witnesses.delete(peer)
  }

  private *check(stepMs: number): Task {
    const { audiences, checks, runtime } = this
    const { detector, endpoint, host } = runtime
    const steppedAt = host.now()
    const neighbours = [...audiences.values()].flatMap((audience) => audience.neighbours())
    const linked = new Set(neighbours.map(({ peer }) => peer).filter((peer) => host.isOpen(peer)))
    const witnesses = new Set([...linked].slice(0, MAX_WITNESSES))

    function* ask(peer: string): Task {
      const reply = yield* endpoint.insist({ peer, addresses: [] }, DIGEST, { marks: [] })
      const sameLink = witnesses.has(peer) && detector.relayFor(peer) === undefined
      if (reply === undefined || !sameLink || !checks.delete(witnesses)) return
      for (const audience of audiences.values()) audience.discountStep(steppedAt, stepMs)
    }
    checks.add(witnesses)
    yield* all([...witnesses].map(ask))
    checks.delete(witnesses)
  }
}
