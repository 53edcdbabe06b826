import { Recent } from '@libp2p-overlays/core/protocol'
import type { RootView } from '../root/index.ts'
import type { HeadClaim } from './claim.ts'

/** A head that has been through more roots than this has been replaced by the first of them. */
const MAX_ROOTS = 8

/**
 * Tells a head that the members which it has evicted may be alive.
 *
 * A head that loses its root and some members at once cannot tell whether they have died, or whether it has
 * been cut off from them. If that same root gives it a lease again, it was a cut, and the members may have
 * been on the root's side of it. The head must then wait for them before it answers that side again.
 */
export class Evictions {
  private readonly claim: Pick<HeadClaim, 'valid'>
  private readonly view: Pick<RootView, 'epoch'>
  /** For each root that this node has served under, whether it has evicted a member without its lease. */
  private readonly evictedWithout = new Recent<number, boolean>(MAX_ROOTS)

  constructor(claim: Pick<HeadClaim, 'valid'>, view: Pick<RootView, 'epoch'>) {
    this.claim = claim
    this.view = view
  }

  /** Whether this head has evicted a member while it had no lease from the present root. */
  get inDoubt(): boolean {
    return this.evictedWithout.get(this.view.epoch) === true
  }

  /** Call this with each eviction. */
  record(): void {
    for (const epoch of [...this.evictedWithout.keys()]) {
      if (epoch !== this.view.epoch || !this.claim.valid) this.evictedWithout.set(epoch, true)
    }
  }

  /** Call this while the claim is valid. Returns whether the head must begin a recovery period. */
  settle(): boolean {
    const { inDoubt } = this
    this.evictedWithout.set(this.view.epoch, false)
    return inDoubt
  }
}
