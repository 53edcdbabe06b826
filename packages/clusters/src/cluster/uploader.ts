import { readChanges, Signal, sleep, unsendable } from '@libp2p-overlays/core/protocol'
import type {
  Cancel,
  Change,
  Holdings,
  Refusal,
  Runtime,
  Task
} from '@libp2p-overlays/core/protocol'
import type { Group } from '../group/group.ts'
import { UPLOAD } from '../methods.ts'

/** The serial of a value that is being sent only because the head is new */
const RESENT = 0

/**
 * Keeps the head's index in step with this node's resources of one type. It sends what has
 * changed, a batch at a time, and everything to each new head.
 */
export class Uploader {
  private readonly runtime: Runtime
  private readonly holdings: Holdings
  private readonly group: Group
  private readonly onRefusals: (refusals: Refusal[]) => void
  private readonly changed = new Signal()
  /** Values to send, each with the serial of the change that first made it so */
  private dirty = new Map<string, number>()
  private serial = 0
  private acknowledged = 0
  private session = ''
  /** What the present head has accepted as to whether the application is in the group */
  private joined: boolean | undefined
  private cancel: Cancel | undefined

  constructor(
    runtime: Runtime,
    holdings: Holdings,
    group: Group,
    onRefusals: (refusals: Refusal[]) => void
  ) {
    this.runtime = runtime
    this.holdings = holdings
    this.group = group
    this.onRefusals = onRefusals
  }

  /** Whether the head and its successors know of this node as it is. */
  get known(): boolean {
    return this.joined === true && this.holdings.of(this.group.name) !== undefined
  }

  mark(value: string): void {
    if (!this.dirty.has(value)) this.dirty.set(value, ++this.serial)
  }

  /** Ends when the head has all changes so far, and its successor would know of this node. */
  flush(): Task {
    const serial = ++this.serial
    this.changed.notify()
    return this.changed.until(() => this.acknowledged >= serial)
  }

  /** Starts again if the head, or this node's place with it, is new. */
  review(): void {
    const { term, member, state } = this.group
    const session = state === 'closed' || term === undefined ? '' : `${term.id} ${member?.ticket}`
    if (session === this.session) return
    this.session = session
    this.restart()
  }

  /** Replaces all that the head has. */
  restart(): void {
    this.cancel?.()
    this.joined = undefined
    this.cancel = this.session === '' ? undefined : this.runtime.run(this.run())
  }

  private *run(): Task {
    const { runtime, group } = this
    const { term, member, name: type } = group
    if (term === undefined || member === undefined) return
    const values = this.holdings.of(type)?.valuesOf(runtime.peer) ?? []
    this.dirty = new Map([...values].map((value) => [value, RESENT]))

    for (let first = true; ; first = false) {
      if (!first) {
        yield* this.changed.until(() => this.dirty.size > 0 || this.acknowledged < this.serial)
      }
      const batch = this.takeBatch()
      const [left] = this.dirty.values()
      const covered = (left ?? this.serial + 1) - 1
      const joined = this.holdings.of(type) !== undefined
      const unsent = yield* unsendable(batch, term.leader, runtime.peerLimits)
      const changes = batch.filter(({ value }) => !unsent.some((each) => each.value === value))
      const upload = {
        type,
        termId: term.id,
        ticket: member.ticket,
        stamp: runtime.stamp(),
        first,
        whole: left !== RESENT,
        changes,
        joined
      }
      for (let attempt = 0; ; attempt++) {
        const verdict = yield* runtime.endpoint.insist(term.leader, UPLOAD, upload)
        if (verdict?.accepted === true) {
          this.onRefusals([...unsent, ...verdict.refusals])
          break
        }
        if (attempt === 0) group.stir()
        yield* runtime.backoff(attempt)
      }
      this.joined = upload.joined
      this.acknowledged = Math.max(this.acknowledged, covered)
      this.changed.notify()
      // A head that sends to itself never waits for the network, and must let other events in
      if (left !== undefined && term.leader.peer === runtime.peer) yield* sleep(0)
    }
  }

  private takeBatch(): Change[] {
    const { name, bulletin } = this.group
    if (!bulletin.indexed) this.dirty.clear()
    const changes = readChanges(this.holdings.of(name), this.runtime.peer, this.dirty.keys())
    for (const { value } of changes) this.dirty.delete(value)
    return changes
  }
}
