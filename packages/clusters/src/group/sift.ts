/** Restores heap order in a tree of any shape, by swapping what is in neighbouring places. */

export interface HeapOrder<Place> {
  /** The place above. It is nothing just below the top, because what is at the top never moves. */
  above(place: Place): Place | undefined
  below(place: Place): Iterable<Place>
  /** Whether what is in the first place belongs higher than what is in the second. */
  outranks(a: Place, b: Place): boolean
  swap(a: Place, b: Place): void
}

/** Moves what is in a place up as far as it belongs. Returns the places that it has moved into. */
export function siftUp<Place>(order: HeapOrder<Place>, start: Place): Place[] {
  const path: Place[] = []
  for (let place = start, parent; (parent = order.above(place)) !== undefined; place = parent) {
    if (!order.outranks(place, parent)) break
    order.swap(place, parent)
    path.push(parent)
  }
  return path
}

/** Moves what is in a place down as far as it belongs. Returns the places that it has moved into. */
export function siftDown<Place>(order: HeapOrder<Place>, start: Place): Place[] {
  const path: Place[] = []
  for (
    let place = start, child;
    (child = highestBelow(order, place)) !== undefined;
    place = child
  ) {
    if (!order.outranks(child, place)) break
    order.swap(place, child)
    path.push(child)
  }
  return path
}

/** Of the places just below this one, the first whose content belongs highest. */
export function highestBelow<Place>(order: HeapOrder<Place>, place: Place): Place | undefined {
  let highest: Place | undefined
  for (const child of order.below(place))
    if (highest === undefined || order.outranks(child, highest)) highest = child
  return highest
}
