import { Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { Links } from '../links.ts'
import { REMIND, type Report } from '../wire/index.ts'
import { isTypeCell, join, Summary } from './summary.ts'
import { Uplink } from './uplink.ts'

/** What a child has reported of its subtree. */
interface ChildSummary {
  summary: Summary
  checksum: number
  serial: number
}

/**
 * The summaries of this node's children in one tree, and the joint one that it gives its parent.
 *
 * A summary's checksum is the sum of the edges over which it was put together. A member that is moved gets
 * a new edge, and sends everything over it. So if a checksum is the one that the super node expects, no
 * resource of that subtree can have been announced by another way, and the summary hides nothing.
 */
export class Subtree {
  private readonly runtime: Runtime
  private readonly tree: string
  private readonly own: () => Summary[]
  private readonly onTypes: () => void
  private readonly changed = new Signal()
  /** By the child's edge. */
  private readonly summaries = new Map<number, ChildSummary>()
  private links: Links | undefined
  private uplink: Uplink | undefined

  /**
   * @param own - What this node adds to its children's summaries.
   * @param onTypes - Is called when the types in a child's subtree may have changed.
   */
  constructor(runtime: Runtime, tree: string, own: () => Summary[], onTypes: () => void) {
    this.runtime = runtime
    this.tree = tree
    this.own = own
    this.onTypes = onTypes
  }

  summaryOf(edge: number): ChildSummary | undefined {
    return this.summaries.get(edge)
  }

  /** Follows this node's place in the tree. */
  move(links: Links | undefined): void {
    const { summaries, runtime } = this
    this.links = links
    const edges = new Set(links?.children.map(({ edge }) => edge))
    const cells = new Set<number>()
    for (const [edge, { summary }] of summaries) {
      if (edges.has(edge)) continue
      summaries.delete(edge)
      for (const cell of summary.cells()) cells.add(cell)
    }

    const { parent } = links ?? {}
    if (parent === undefined || links?.edge !== this.uplink?.edge) {
      this.uplink?.close()
      this.uplink = undefined
    }
    if (links !== undefined && parent !== undefined && this.uplink === undefined) {
      this.uplink = new Uplink(runtime, this.tree, links.edge, () => {
        this.changed.notify()
      })
      this.uplink.open(() => this.links?.parent ?? parent)
      for (const summary of this.parts()) for (const cell of summary.cells()) cells.add(cell)
    }
    this.refresh(cells)
    this.changed.notify()
  }

  /** These cells have changed in this node's own summary or a child's. */
  refresh(cells: Iterable<number>): void {
    const { uplink, summaries } = this
    if (uplink === undefined) return
    const parts = this.parts()
    uplink.update(
      [...summaries.values()].reduce((sum, { checksum }) => (sum + checksum) >>> 0, uplink.edge),
      cells,
      (cell) => parts.reduce((value, summary) => join(cell, value, summary.get(cell)), 0)
    )
  }

  private parts(): Summary[] {
    return [...this.own(), ...Array.from(this.summaries.values(), ({ summary }) => summary)]
  }

  /** Ends when the super node has all that this node has now. */
  confirm(): Task {
    // Even with nothing new to say, only the parent's reply shows that this node still has its place.
    if (this.uplink?.log.pending === false) this.uplink.log.advance()
    return this.flush(() => false)
  }

  private flush(abandoned: () => boolean): Task {
    const { uplink: first } = this
    const sequence = first?.log.sequence ?? 0
    return this.changed.until(() => {
      const { links, uplink } = this
      if (abandoned()) return true
      if (uplink === undefined) return links !== undefined
      // The first report over a new edge has everything.
      return uplink.log.confirmed >= (uplink === first ? sequence : 1)
    })
  }

  /** Takes in a child's report. Returns false if the child must send everything again. */
  *accept({ edge, serial, snapshot, cells, checksum }: Report, from: string): Task<boolean> {
    const expected = (): boolean =>
      this.links?.children.some((child) => child.edge === edge && child.contact.peer === from) ===
      true
    // The child may have got its assignment before this node got its own.
    if (!expected()) yield* within(this.runtime.timing.suspicionMs, this.changed.until(expected))
    if (!expected()) return false

    const known = this.summaries.get(edge)
    if (serial > (known?.serial ?? -Infinity)) {
      if (!snapshot && known?.serial !== serial - 1) return false
      const summary = (snapshot ? undefined : known?.summary) ?? new Summary()
      const changed = summary.patch(cells)
      if (snapshot) changed.push(...(known?.summary.cells() ?? []))
      this.summaries.set(edge, { summary, checksum, serial })
      this.refresh(changed)
      if (changed.some(isTypeCell)) this.onTypes()
    }
    yield* this.flush(() => !expected())
    return expected()
  }

  remind(edge: number): void {
    if (this.uplink?.edge === edge) this.uplink.restart()
  }

  /**
   * Reminds the children that have not reported. They cannot know if this node has followed another
   * super node and forgotten.
   */
  *watch(): Task {
    const { endpoint, timing } = this.runtime
    const silent = (): Links['children'] =>
      this.links?.children.filter(({ edge }) => !this.summaries.has(edge)) ?? []
    for (;;) {
      yield* this.changed.until(() => silent().length > 0)
      const before = new Set(silent().map(({ edge }) => edge))
      yield* sleep(timing.heartbeatMs)
      for (const { contact, edge } of silent()) {
        if (before.has(edge)) endpoint.tell(contact, REMIND, { tree: this.tree, edge })
      }
    }
  }
}
