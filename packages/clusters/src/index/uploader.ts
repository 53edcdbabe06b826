import { readChanges, Signal, sleep, unsendable } from '@libp2p-overlays/core/protocol'
import type { Cancel, Change, Refusal, ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import type { Cluster } from '../directory/index.ts'
import { UPLOAD } from '../wire/index.ts'

/** The serial of a value that is being sent only because the head is new. */
const RESENT = 0

interface Parts {
  cluster: Pick<Cluster, 'group' | 'joined'>
  /** This node's resources in the cluster. They are sent only to a head that keeps the index. */
  resources(): ResourceIndex | undefined
  onRefusals(refusals: Refusal[]): void
}

/**
 * Keeps the head's store in step with this node. It sends everything to each new head, and from then on what
 * has changed, one batch at a time.
 */
export class Uploader {
  private readonly parts: Parts
  private readonly changed = new Signal()
  /** The values to send, each with the serial of the change that first made it so. */
  private dirty = new Map<string, number>()
  private serial = 0
  private acknowledged = 0
  /** The head's term and this node's ticket in it. It is empty while there is no head to send to. */
  private session = ''
  /** Whether the present head has been told that the application is in the type, and has confirmed it. */
  private joinConfirmed = false
  private cancel: Cancel | undefined

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Whether the head and its successors know that the application is in the type, and it still is. */
  get registered(): boolean {
    return this.joinConfirmed && this.parts.cluster.joined
  }

  mark(values: string[]): void {
    for (const value of values) if (!this.dirty.has(value)) this.dirty.set(value, ++this.serial)
  }

  /** Ends when the head has all changes so far, and its successor would know of this node. */
  flush(): Task {
    const serial = ++this.serial
    this.changed.notify()
    return this.changed.until(() => this.acknowledged >= serial)
  }

  /** Starts again if the head, or this node's ticket with it, is new. */
  review(): void {
    const { term, member, state } = this.parts.cluster.group
    const session = state === 'closed' || term === undefined ? '' : `${term.id} ${member?.ticket}`
    if (session === this.session) return
    this.session = session
    this.restart()
  }

  /** Replaces all that the head has from this node. */
  restart(): void {
    this.cancel?.()
    this.joinConfirmed = false
    this.cancel = this.session === '' ? undefined : this.parts.cluster.group.runtime.run(this.run())
  }

  private *run(): Task {
    const { cluster } = this.parts
    const { group } = cluster
    const { term, member, name: type, runtime } = group
    if (term === undefined || member === undefined) return
    const values = this.parts.resources()?.valuesOf(runtime.peer) ?? []
    this.dirty = new Map([...values].map((value) => [value, RESENT]))

    for (let first = true; ; first = false) {
      if (!first)
        yield* this.changed.until(() => this.dirty.size > 0 || this.acknowledged < this.serial)
      const batch = this.takeBatch()
      const [left] = this.dirty.values()
      const covered = (left ?? this.serial + 1) - 1
      const { joined } = cluster
      const unsent = yield* unsendable(batch, term.leader, runtime.peerLimits)
      const changes = batch.filter(({ value }) => !unsent.some((each) => each.value === value))
      const session = { type, termId: term.id, ticket: member.ticket }
      const upload = {
        ...session,
        stamp: runtime.stamp(),
        first,
        whole: left !== RESENT,
        changes,
        joined
      }
      for (let attempt = 0; ; attempt++) {
        const reply = yield* runtime.endpoint.insist(term.leader, UPLOAD, upload)
        if (reply?.accepted === true) {
          this.parts.onRefusals([...unsent, ...reply.refusals])
          break
        }
        // The head may have stepped down, or have evicted this node.
        if (attempt === 0) group.heartbeatNow()
        yield* runtime.backoff(attempt)
      }
      this.joinConfirmed = joined
      this.acknowledged = Math.max(this.acknowledged, covered)
      this.changed.notify()
      // A head that sends to itself never waits for the network, and must let other events in.
      if (left !== undefined && term.leader.peer === runtime.peer) yield* sleep(0)
    }
  }

  private takeBatch(): Change[] {
    const { info, runtime } = this.parts.cluster.group
    if (!info.indexed) this.dirty.clear()
    const changes = readChanges(this.parts.resources(), runtime.peer, this.dirty.keys())
    for (const { value } of changes) this.dirty.delete(value)
    return changes
  }
}
