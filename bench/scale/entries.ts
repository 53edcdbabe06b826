import type { Status } from '@libp2p-overlays/core'
import type { SimNode } from '@libp2p-overlays/sim'

/** Of all maps, sets and arrays that a node's state machine can reach. Each running task counts as one. */
export function entriesOf({ process }: SimNode<Status>): number {
  const reached = new Set<object>([process.machine])
  let entries = 0
  for (const object of reached) {
    const isCollection = object instanceof Map || object instanceof Set || Array.isArray(object)
    const values: unknown[] = isCollection
      ? [...(object.values() as Iterable<unknown>)]
      : Object.values(object)
    if (isCollection) entries += values.length
    for (const value of values) {
      const isState = typeof value === 'object' && value !== null && value !== process
      if (isState && !ArrayBuffer.isView(value)) reached.add(value)
    }
  }
  return entries
}
