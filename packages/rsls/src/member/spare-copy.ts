import type { Directory, Group, Registration } from '@libp2p-overlays/clusters'
import type { ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import { HALVES } from '../key.ts'

interface Parts {
  group: Group
  changes: Directory['changes']
  uploader: Registration['uploader']
  resources: () => ResourceIndex | undefined
  /** Whether the term is mirrored, and this node has no fence in the head's store. */
  isPossible(): boolean
}

/**
 * A scope whose head is its only owner has no second half. There each holder keeps its resources in the head's
 * store as well, so that the head's backups can answer for them.
 */
export class SpareCopy {
  /** It is `clearing` until the backups are known to have dropped the copy. */
  state: 'none' | 'kept' | 'clearing' = 'none'

  private readonly parts: Parts

  constructor(parts: Parts) {
    this.parts = parts
  }

  mark(values: string[] = []): void {
    if (this.state === 'kept') this.parts.uploader.mark(values)
  }

  /** Ends when no backup can answer without the changes so far. */
  *flush(): Task {
    if (this.state !== 'none') yield* this.parts.uploader.flush()
  }

  *run(): Task {
    const { changes, group, uploader } = this.parts
    const isWanted = (): boolean =>
      group.info.deputies.length === 0 &&
      (group.leader !== undefined || group.isClient) &&
      this.parts.isPossible()
    for (;;) {
      yield* changes.until(isWanted)
      this.state = 'kept'
      const cancelUpload = group.scope.spawn(this.upload())
      yield* changes.until(() => !isWanted())
      cancelUpload()

      this.state = 'clearing'
      uploader.hasResources = undefined
      // These two go first, or the head would take resources with such values for fences.
      uploader.mark([...HALVES, ...this.values()])
      yield* uploader.flush()
      this.state = 'none'
      changes.wake()
    }
  }

  /** The backups are told that the copy is whole only after they have it, since it may take many messages. */
  private *upload(): Task {
    const { uploader } = this.parts
    uploader.mark([...this.values()])
    yield* uploader.flush()
    uploader.hasResources = true
    yield* uploader.flush()
  }

  private values(): Iterable<string> {
    const { group, resources } = this.parts
    return resources()?.valuesOf(group.runtime.peer) ?? []
  }
}
