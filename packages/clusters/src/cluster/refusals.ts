import { errorOf } from '@libp2p-overlays/core/protocol'
import type { Host, Key, Refusal, Task } from '@libp2p-overlays/core/protocol'

interface Announcement {
  keys: Key[]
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

  /** Runs a task that publishes these keys, and then throws if an index has refused any of them. */
  *watch(keys: Key[], publishing: Task): Task {
    const announcement: Announcement = { keys }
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
      for (const key of announcement.keys) {
        const refusal = key.type === type ? byValue.get(key.value) : undefined
        if (refusal === undefined) continue
        announcement.error ??= errorOf(type, refusal)
        unawaited.delete(refusal)
      }
    }
    // A resource that was announced long ago is refused when a stricter node takes the index over
    const [refusal] = unawaited
    if (refusal === undefined || this.warned) return
    this.warned = true
    const message = `${errorOf(type, refusal).message}. Others cannot find it. Give all members the same limits.`
    this.host.emit({ kind: 'warning', message })
  }
}
