/** Tells a root that has taken over from another apart from a root that merely came later. */
import type { View } from '../wire/index.ts'

const MAX_PREDECESSORS = 8

/** The predecessors of a root that takes over all that the root of this view knew. */
export function predecessorsAfter(
  { term, version, predecessors }: View,
  released: boolean
): View['predecessors'] {
  return [{ termId: term.id, version, released }, ...predecessors].slice(0, MAX_PREDECESSORS)
}

/** Whether the root of a view was handed its role by the root of this term. */
export function wasHandedOver({ predecessors: [last] }: View, termId: number): boolean {
  return last?.termId === termId && last.released === true
}

/**
 * Whether the root of one view took over from the root of the other. A deputy that was only cut off takes
 * over too, but then the old root goes on to issue views that the deputy never saw. The versions show that.
 */
export function areRelated(a: View, b: View): boolean {
  return succeeds(a, b) || succeeds(b, a)
}

/** Whether a move leads back to a root that was replaced because it was silent. */
export function isComeback(from: View, to: View): boolean {
  return from.predecessors.some(
    ({ termId, released }) => termId === to.term.id && released !== true
  )
}

/** Whether one of the two roots began with a copy of the other's table, however old that copy is by now. */
export function shareTable(a: View | undefined, b: View): boolean {
  const copied = (copy: View, { term }: View): boolean =>
    copy.predecessors.some(({ termId }) => termId === term.id)
  return a !== undefined && (copied(a, b) || copied(b, a))
}

function succeeds({ predecessors }: View, old: View): boolean {
  return predecessors.some(
    ({ termId, version }) => termId === old.term.id && version >= old.version
  )
}
