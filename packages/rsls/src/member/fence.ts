import type { Directory, Group, Registration } from '@libp2p-overlays/clusters'
import { race, ResourceIndex, Signal, sleep, type Task } from '@libp2p-overlays/core/protocol'
import { HALVES, otherHalf, type Half } from '../key.ts'
import type { OwnerLease } from './lease.ts'
import type { Membership } from './membership.ts'

/** Two holders that have given way to each other must come back a round trip or more apart. */
const FIRST_ATTEMPT = 5

interface Parts {
  group: Group
  changes: Directory['changes']
  uploader: Registration['uploader']
  /**
   * Whether this node has no other entries in the head's store, and the index of the present term has been
   * built, so that no owner answers in an earlier one.
   */
  isPossible(): boolean
}

/**
 * Lets a holder's write resolve although one half lacks it. The holder puts a fence for that half into the
 * head's store, and waits until every lease without the fence has run out. From then on only the other half
 * answers. The holder takes the fence away when the half has caught up.
 */
export class Fence {
  /** What this node keeps in the head's store: nothing, or one entry whose value is the fenced half. */
  readonly entries = new ResourceIndex()

  private readonly parts: Parts
  private readonly changed = new Signal()
  /** For each half, how many writes it lacks that have resolved or are waiting to. */
  private readonly lacking: Record<Half, number> = { 0: 0, 1: 0 }
  /** The half of which no owner can answer any longer. */
  private holding: Half | undefined
  /** The same as the last membership ended. It holds again if the next head has kept the store. */
  private held: Half | undefined
  private mayBeStored = false

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Whether the head's store may have a fence of this node's. */
  get inUse(): boolean {
    return this.mayBeStored
  }

  /**
   * Ends when a half has a write, or is fenced until it does.
   *
   * @param delivery - Ends when the half has the write.
   */
  *cover(half: Half, delivery: Task): Task {
    const { changed, lacking } = this
    let delivered = false
    function* deliver(): Task {
      yield* delivery
      lacking[half]--
      delivered = true
      changed.notify()
    }
    // It is counted at once, or the fence could come down in the very step in which the write resolves.
    lacking[half]++
    changed.notify()
    this.parts.group.scope.spawn(deliver())
    yield* changed.until(() => delivered || this.holding === half)
  }

  /** Keeps the fence as the writes need it, for as long as a membership in a mirrored term lasts. */
  *run(membership: Membership, lease: OwnerLease): Task {
    const { changed, lacking } = this
    yield* membership.changed.until(() => !membership.outdated)
    // Owners that have begun with empty shards have nothing that an earlier fence was hiding.
    this.holding = membership.inherited ? this.held : undefined
    changed.notify()
    for (;;) {
      yield* changed.until(() => this.holding === undefined || lacking[this.holding] === 0)
      this.holding = undefined
      if (this.mayBeStored) yield* this.upload(undefined)
      yield* changed.until(() => HALVES.some((each) => lacking[each] > 0))
      const half = lacking[0] > 0 ? '0' : '1'
      yield* race(
        this.raise(half, lease),
        changed.until(() => lacking[half] === 0)
      )
    }
  }

  /** The membership has ended, and the next head may grant leases without the fence. */
  end(): void {
    this.held = this.holding
    this.holding = undefined
  }

  /** With both halves fenced nobody could answer. So a holder gives way if it sees the other fence. */
  private *raise(half: Half, lease: OwnerLease): Task {
    const { changes, group, uploader } = this.parts
    const isClear = (seen: { fenced: string[] } | undefined): boolean =>
      seen?.fenced.includes(otherHalf(half)) === false
    for (let attempt = 0; ; attempt++) {
      yield* changes.until(() => this.parts.isPossible())
      if (isClear(yield* lease.read()) && this.parts.isPossible()) {
        yield* this.upload(half)
        const { bypassed } = uploader
        const seen = yield* lease.read()
        if (seen?.fenced.includes(half) === true && isClear(seen)) {
          if (!bypassed) yield* sleep(Math.min(seen.waitMs, group.runtime.timing.fenceWaitMs))
          break
        }
        yield* this.upload(undefined)
      }
      yield* group.runtime.backoff(attempt + FIRST_ATTEMPT, group.runtime.timing.suspicionMs)
    }
    this.holding = half
    this.changed.notify()
  }

  private *upload(fenced: Half | undefined): Task {
    const { changes, group, uploader } = this.parts
    const { peer } = group.runtime
    this.mayBeStored = true
    this.entries.removeHolder(peer)
    if (fenced !== undefined) this.entries.put(peer, fenced)
    uploader.mark([...HALVES])
    yield* uploader.flush()
    this.mayBeStored = fenced !== undefined
    changes.wake()
  }
}
