import type { Group, Leader } from '@libp2p-overlays/clusters'
import { sleep, type Task } from '@libp2p-overlays/core/protocol'
import type { PlaceRequest } from '../wire/index.ts'
import type { IdAllocator } from './allocator.ts'

/**
 * Decides whether this node's terms as a head are mirrored. They are unless some member has shown that it
 * cannot take part, such as one of release 0.1.0. A change takes a new term, because only then does every
 * member drop its entries and its leases before another write resolves.
 */
export class Mirroring {
  private readonly group: Group
  /** The tickets of the members that cannot take part. */
  private readonly unable = new Set<number>()

  constructor(group: Group) {
    this.group = group
  }

  isPossible(leader: Leader): boolean {
    if (this.unable.size > 0) {
      const tickets = new Set(leader.roster.values().map(({ ticket }) => ticket))
      for (const ticket of this.unable) if (!tickets.has(ticket)) this.unable.delete(ticket)
    }
    return this.group.runtime.settings.shortcuts && this.unable.size === 0
  }

  /** Call this with each request for a place in a mirrored term. */
  note({ mirrored, ticket }: PlaceRequest, from: string): void {
    if (mirrored === true || this.group.leader?.roster.get(from)?.ticket !== ticket) return
    this.unable.add(ticket)
    this.group.notify()
  }

  /** Runs for one term, and renews it when it is of the wrong kind. */
  *watch(leader: Leader, allocator: IdAllocator): Task {
    // A term that is not mirrored is still right. So it lasts until all members have answered the last event.
    const isOutdated = (): boolean =>
      allocator.mirrored
        ? !this.isPossible(leader)
        : allocator.log.events.length === 0 && this.isPossible(leader)
    yield* this.group.changed.until(isOutdated)
    yield* sleep(0)
    this.group.renewTerm()
  }
}
