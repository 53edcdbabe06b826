import { Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { Site } from '../member/site.ts'
import { REMIND, type Report } from '../methods.ts'
import type { OwnSummary } from './own.ts'
import { isTypeCell, join, Summary } from './summary.ts'
import { Uplink } from './uplink.ts'

/** What a child has said of the branch below it. */
export interface Account {
  summary: Summary
  seal: number
  serial: number
}

/**
 * The summaries of this node's children in one tree, and the joint one that it gives its parent.
 *
 * A summary is sealed with the sum of the edges over which it was put together. A member that is moved
 * gets a new edge, and sends everything over it. So if a seal is the one that the super node expects,
 * no resource of that branch can have been announced by another way, and the summary hides nothing.
 */
export class Subtree {
  private readonly runtime: Runtime
  private readonly tree: string
  private readonly own: OwnSummary
  private readonly onTypes: () => void
  private readonly changed = new Signal()
  /** By the child's edge */
  private readonly accounts = new Map<number, Account>()
  private site: Site | undefined
  private uplink: Uplink | undefined

  /** @param onTypes - Called when a child's branch may be in other types than it was */
  constructor(runtime: Runtime, tree: string, own: OwnSummary, onTypes: () => void) {
    this.runtime = runtime
    this.tree = tree
    this.own = own
    this.onTypes = onTypes
  }

  /** Whether the super node has all that this node has. */
  get confirmed(): boolean {
    const { site, uplink } = this
    return site !== undefined && uplink?.confirmed === uplink?.revision
  }

  accountOf(edge: number): Account | undefined {
    return this.accounts.get(edge)
  }

  /** Follows this node's place in the tree. */
  move(site: Site | undefined): void {
    const { accounts, runtime } = this
    this.site = site
    const edges = new Set(site?.children.map(({ edge }) => edge))
    const cells = new Set<number>()
    for (const [edge, { summary }] of accounts) {
      if (edges.has(edge)) continue
      accounts.delete(edge)
      for (const cell of summary.cells()) cells.add(cell)
    }

    const { parent } = site ?? {}
    if (parent === undefined || site?.edge !== this.uplink?.edge) {
      this.uplink?.close()
      this.uplink = undefined
    }
    if (site !== undefined && parent !== undefined && this.uplink === undefined) {
      this.uplink = new Uplink(runtime, this.tree, site.edge, () => {
        this.changed.notify()
      })
      this.uplink.open(() => this.site?.parent ?? parent)
      for (const { summary } of [this.own, ...accounts.values()]) {
        for (const cell of summary.cells()) cells.add(cell)
      }
    }
    this.refresh(cells)
    this.changed.notify()
  }

  /** These cells have changed in this node's own summary or a child's. */
  refresh(cells: Iterable<number>): void {
    const { uplink, own } = this
    if (uplink === undefined) return
    const accounts = [...this.accounts.values()]
    uplink.update(
      accounts.reduce((sum, { seal }) => (sum + seal) >>> 0, uplink.edge),
      cells,
      (cell) =>
        accounts.reduce(
          (value, { summary }) => join(cell, value, summary.get(cell)),
          own.summary.get(cell)
        )
    )
  }

  /** Ends when the super node has all that this node has now. */
  confirm(): Task {
    // Even with nothing new to say, only the parent's reply shows that this node still has its place
    if (this.confirmed) this.uplink?.revise()
    return this.flush(() => false)
  }

  private flush(abandoned: () => boolean): Task {
    const { uplink: first } = this
    const revision = first?.revision ?? 0
    return this.changed.until(() => {
      const { site, uplink } = this
      if (abandoned()) return true
      if (uplink === undefined) return site !== undefined
      // All that goes over a later edge has it
      return uplink.confirmed >= (uplink === first ? revision : 1)
    })
  }

  /** Takes in a child's report. Returns false if the child must send everything again. */
  *accept({ edge, serial, whole, cells, seal }: Report, from: string): Task<boolean> {
    const expected = (): boolean =>
      this.site?.children.some((child) => child.edge === edge && child.contact.peer === from) ===
      true
    // The child's seat may have come first
    if (!expected()) yield* within(this.runtime.timing.suspicionMs, this.changed.until(expected))
    if (!expected()) return false

    const known = this.accounts.get(edge)
    if (serial > (known?.serial ?? -Infinity)) {
      if (!whole && known?.serial !== serial - 1) return false
      const summary = (whole ? undefined : known?.summary) ?? new Summary()
      const changed = summary.patch(cells)
      if (whole) changed.push(...(known?.summary.cells() ?? []))
      this.accounts.set(edge, { summary, seal, serial })
      this.refresh(changed)
      if (changed.some(isTypeCell)) this.onTypes()
    }
    yield* this.flush(() => !expected())
    return expected()
  }

  remind(edge: number): void {
    if (this.uplink?.edge === edge) this.uplink.restart()
  }

  /** A node that has followed another super node for a while has forgotten, unknown to its children. */
  *watch(): Task {
    const { endpoint, timing } = this.runtime
    const silent = (): Site['children'] =>
      this.site?.children.filter(({ edge }) => !this.accounts.has(edge)) ?? []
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
