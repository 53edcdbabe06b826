import { sleep } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, TaskScope, Task } from '@libp2p-overlays/core/protocol'
import type { Links } from '../links.ts'
import { isTypeCell, Summary, type Subtree } from '../summary/index.ts'

export interface SpareLink {
  contact: Contact
  /** For a child, the types that its subtree had. */
  types?: Summary
}

interface Parts {
  runtime: Pick<Runtime, 'settings' | 'timing'>
  scope: TaskScope
  subtree: Pick<Subtree, 'refresh' | 'summaryOf'>
}

/**
 * The links that connect a tree if its super node dies before it has told everyone of a swap. They are the parents
 * and children that this node has lately had and, just below the super node, its neighbours on that level. Each is
 * kept until a successor can have placed all members, and a child's types stay in this node's summary as long.
 */
export class SpareLinks {
  private readonly parts: Parts
  private readonly former = new Set<SpareLink>()
  /** The neighbours on this node's level, if its parent is the super node. */
  private siblings: SpareLink[] = []

  constructor(parts: Parts) {
    this.parts = parts
  }

  all(): SpareLink[] {
    return [...this.former, ...this.siblings]
  }

  /** Call this before the subtree forgets the children that have gone. */
  move(before: Links | undefined, after: Links, superNode: string | undefined): void {
    const { runtime, scope, subtree } = this.parts
    if (!runtime.settings.shortcuts) return
    const { siblings } = this
    const beside = after.parent?.peer === superNode ? [after.left, after.right] : []
    this.siblings = beside.flatMap((contact) => (contact === undefined ? [] : { contact }))
    if (before?.parent === undefined) return

    const lost: SpareLink[] = before.children
      .filter(({ edge }) => after.children.every((child) => child.edge !== edge))
      .map(({ contact, edge }) => ({ contact, types: typesIn(subtree.summaryOf(edge)?.summary) }))
    if (before.edge !== after.edge) lost.push({ contact: before.parent }, ...siblings)
    for (const link of lost) this.former.add(link)
    if (lost.length > 0) scope.spawn(this.expire(lost))
  }

  private *expire(lost: SpareLink[]): Task {
    const { runtime, subtree } = this.parts
    yield* sleep(runtime.timing.recoveryMs + runtime.timing.rejoinMs)
    for (const link of lost) this.former.delete(link)
    subtree.refresh(lost.flatMap(({ types }) => [...(types?.cells() ?? [])]))
  }
}

function typesIn(summary = new Summary()): Summary {
  const types = new Summary()
  for (const cell of summary.cells()) if (isTypeCell(cell)) types.set(cell, summary.get(cell))
  return types
}
