import { errorOf, isRefusedBy } from '@libp2p-overlays/core/protocol'
import type { Host, Refusal, Resource, Task } from '@libp2p-overlays/core/protocol'

interface Announcement {
  resources: Resource[]
  error?: Error
}

/** Brings an index's refusal of a resource to the `announce` that is waiting for it. */
export class Refusals {
  private readonly host: Pick<Host, 'emit'>
  private readonly waiting = new Set<Announcement>()
  private warned = false

  constructor(host: Pick<Host, 'emit'>) {
    this.host = host
  }

  /** Runs a task that publishes these resources, and then throws if an index has refused any of them. */
  *watch(resources: Resource[], publishing: Task): Task {
    const announcement: Announcement = { resources }
    this.waiting.add(announcement)
    try {
      yield* publishing
    } finally {
      this.waiting.delete(announcement)
    }
    if (announcement.error !== undefined) throw announcement.error
  }

  report(type: string, refusals: Refusal[]): void {
    if (refusals.length === 0) return
    const byValue = new Map(refusals.map((refusal) => [refusal.value, refusal]))
    const unawaited = new Set(refusals)
    for (const announcement of this.waiting) {
      for (const resource of announcement.resources) {
        const refusal = resource.type === type ? byValue.get(resource.value) : undefined
        // Another call may be announcing the same key with other data.
        if (refusal === undefined || !isRefusedBy(refusal, resource)) continue
        announcement.error ??= errorOf(type, refusal)
        unawaited.delete(refusal)
      }
    }
    // A resource that was announced long ago is refused when a stricter node takes the index over.
    const [refusal] = unawaited
    if (refusal === undefined || this.warned) return
    this.warned = true
    const message = `${errorOf(type, refusal).message}. Others cannot find it. Give all members the same limits.`
    this.host.emit({ kind: 'warning', message })
  }
}
