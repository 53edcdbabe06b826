/** Which root is the rightful heir of which. */
import type { View } from '../methods.ts'

const FOREBEARS = 8

/** The forebears of a term whose root takes over all that the root of this view knew. */
export function bequeath({ term, version, forebears }: View): View['forebears'] {
  return [{ termId: term.id, version }, ...forebears].slice(0, FOREBEARS)
}

/**
 * Whether one view's root inherited from the other's. A deputy that was cut off takes over too,
 * but its root goes on to issue views that the deputy never saw.
 */
export function related(a: View, b: View): boolean {
  return descends(a, b) || descends(b, a)
}

function descends({ forebears }: View, from: View): boolean {
  return forebears.some(({ termId, version }) => termId === from.term.id && version >= from.version)
}
