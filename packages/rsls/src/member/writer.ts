import { all, race, sleep } from '@libp2p-overlays/core/protocol'
import type { ResourceIndex, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { otherHalf, type Half } from '../key.ts'
import type { TreeEvent, UnroutedStore } from '../wire/index.ts'
import type { Fence } from './fence.ts'
import type { Membership } from './membership.ts'
import { Publisher } from './publisher.ts'

/** Sends a batch towards its owners in one half, or in a tree that is not mirrored. */
type Sender = (store: UnroutedStore, half: Half | undefined) => Task<Uint8Array>

/**
 * Takes a holder's changes to both halves. Each has a publisher of its own, so that a silent member of one
 * holds up nothing in the other. In a term that is not mirrored both send to the same owners, and so a write
 * needs no special care when the term changes under it. Without shortcuts there is only one.
 */
export class Writer {
  private readonly runtime: Runtime
  private readonly fence: Fence
  private readonly publishers = new Map<Half, Publisher>()

  constructor(runtime: Runtime, resources: () => ResourceIndex | undefined, fence: Fence) {
    this.runtime = runtime
    this.fence = fence
    this.publishers.set('0', new Publisher(runtime, resources))
    if (runtime.settings.shortcuts) this.publishers.set('1', new Publisher(runtime, resources))
  }

  get busy(): boolean {
    return this.all.some(({ busy }) => busy)
  }

  /** Whether the owners have been sent all that they lost up to this version of the event log. */
  hasRestored(version: number): boolean {
    return this.all.every((publisher) => publisher.hasRestored(version))
  }

  /** Ends when that may have changed. */
  *progress(): Task {
    yield* this.all.map(({ changed }) => changed.wait()).reduce(race)
  }

  /** @param values - By default, all that an owner may have. */
  mark(values?: string[]): void {
    for (const publisher of this.all) publisher.mark(values)
  }

  /** Ends when every lookup agrees with the changes that have been marked for these values. */
  *flush(values?: string[]): Task {
    yield* race(
      all(this.all.map((publisher) => publisher.flush(values))),
      this.skipSlowHalf(values)
    )
  }

  restore(event: TreeEvent): void {
    for (const publisher of this.all) publisher.restore(event)
  }

  /** Turns to the owners under a new head. */
  begin(membership: Membership, send: Sender): void {
    for (const [own, publisher] of this.publishers) {
      const half = membership.mirrored ? own : undefined
      publisher.begin(membership, half, (store) => send(store, half))
    }
  }

  end(): void {
    for (const publisher of this.all) publisher.end()
    this.fence.end()
  }

  private get all(): Publisher[] {
    return [...this.publishers.values()]
  }

  /** Ends when one half has the changes, and the other is fenced. */
  private *skipSlowHalf(values: string[] | undefined): Task {
    const firstDone = [...this.publishers].map(function* ([half, publisher]): Task<Half> {
      yield* publisher.flush(values)
      return half
    })
    const slowHalf = otherHalf(yield* firstDone.reduce(race))
    const slow = this.publishers.get(slowHalf)
    if (slow === undefined) return
    yield* sleep(this.runtime.timing.fenceAfterMs)
    yield* this.fence.cover(slowHalf, slow.flush(values))
  }
}
