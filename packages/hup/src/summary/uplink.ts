import { WriteLog } from '@libp2p-overlays/clusters'
import type { Contact, Runtime, TaskScope, Task } from '@libp2p-overlays/core/protocol'
import { REPORT, type Report } from '../wire/index.ts'
import { Summary } from './summary.ts'

/**
 * Reports overlap. If each waited for the last to reach the super node, the wait would double with
 * each level of a busy tree.
 */
const MAX_IN_FLIGHT = 32

/** Keeps a parent's copy of this node's subtree summary up to date, over one edge. */
export class Uplink {
  readonly edge: number
  /** The cells to send. A confirmation means that the super node has them. */
  readonly log = new WriteLog<number>()

  private readonly runtime: Runtime
  private readonly tree: string
  private readonly onConfirm: () => void
  private readonly scope: TaskScope
  private readonly summary = new Summary()
  private checksum = 0
  /** The parent must be sent everything. */
  private snapshot = true
  private snapshotSerial = 0
  private failures = 0
  private inFlight = 0

  constructor(runtime: Runtime, tree: string, edge: number, onConfirm: () => void) {
    this.runtime = runtime
    this.tree = tree
    this.edge = edge
    this.onConfirm = onConfirm
    this.scope = runtime.scope()
    this.log.advance()
  }

  /** @param parent - Read for each report, since its addresses may change. */
  open(parent: () => Contact): void {
    this.scope.spawn(this.run(parent))
  }

  update(checksum: number, cells: Iterable<number>, valueOf: (cell: number) => number): void {
    let changed = checksum !== this.checksum
    this.checksum = checksum
    for (const cell of cells) {
      if (!this.summary.set(cell, valueOf(cell))) continue
      this.log.mark(cell)
      changed = true
    }
    if (changed) this.log.advance()
  }

  restart(): void {
    this.snapshot = true
    this.log.changed.notify()
  }

  close(): void {
    this.scope.close()
  }

  private *run(parent: () => Contact): Task {
    const { runtime, summary, log, tree, edge } = this
    for (let serial = runtime.stamp(), sent = 0; ; serial++) {
      yield* log.changed.until(
        () => (this.snapshot || sent < log.sequence) && this.inFlight < MAX_IN_FLIGHT
      )
      if (this.snapshot && this.failures > 0) yield* runtime.backoff(this.failures)
      const { snapshot, checksum } = this
      const cells = summary.encode(snapshot ? summary.cells() : log.keys())
      if (snapshot) this.snapshotSerial = serial
      this.snapshot = false
      sent = log.take().covers
      this.inFlight++
      this.scope.spawn(this.send(parent(), { tree, edge, serial, snapshot, cells, checksum }, sent))
    }
  }

  private *send(parent: Contact, report: Report, covers: number): Task {
    const reply = yield* this.runtime.endpoint.insist(parent, REPORT, report)
    this.inFlight--
    if (reply?.accepted === true) {
      this.failures = 0
      this.onConfirm()
      this.log.confirm(covers)
    } else if (report.serial >= this.snapshotSerial && !this.snapshot) {
      this.failures++
      this.snapshot = true
    }
    this.log.changed.notify()
  }
}
