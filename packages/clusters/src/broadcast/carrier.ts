import { EVERYONE, sleep, type Broadcaster, type Task } from '@libp2p-overlays/core/protocol'
import type { Directory } from '../directory/index.ts'

/** The most types whose broadcasts this node carries at once. */
const MAX_CARRIED = 256

/**
 * Keeps the broadcasts of a type that this node is not in, while that type's head is silent. If all other
 * members are clients, they can only meet at a backup that the head has borrowed.
 */
export class Carrier {
  private readonly directory: Pick<Directory, 'clusters' | 'runtime'>
  private readonly broadcaster: Broadcaster
  /** When each type was last of use. */
  private readonly usedAt = new Map<string, number>()

  constructor(directory: Pick<Directory, 'clusters' | 'runtime'>, broadcaster: Broadcaster) {
    this.directory = directory
    this.broadcaster = broadcaster
  }

  carry(type: string): void {
    const { clusters, runtime } = this.directory
    const isNew = !this.usedAt.has(type)
    if (type === EVERYONE || clusters.get(type) !== undefined) return
    if (isNew && this.usedAt.size >= MAX_CARRIED) return
    const now = runtime.host.now()
    this.usedAt.set(type, now)
    this.broadcaster.enter(type, now - runtime.timing.bypassMs)
    if (isNew) runtime.run(this.expire(type))
  }

  /** Call this when the node has a place in the type's cluster. It is owed only what is sent from now on. */
  joined(type: string): void {
    if (this.usedAt.delete(type)) this.broadcaster.follow(type, this.directory.runtime.host.now())
  }

  private *expire(type: string): Task {
    const { host, timing } = this.directory.runtime
    for (let usedAt; (usedAt = this.usedAt.get(type)) !== undefined;) {
      const leftMs = usedAt + timing.recoveryMs - host.now()
      if (leftMs >= 1) {
        yield* sleep(leftMs)
      } else {
        this.usedAt.delete(type)
        this.broadcaster.leave(type)
      }
    }
  }
}
