import type { Layout } from './layout.ts'

interface Occupant {
  peer: string
  capacity: number
}

/** A place in the tree. Occupants move between places, so a place's depth never changes. */
interface Place {
  occupant: Occupant
  parent: Place | undefined
  children: Set<Place>
  depth: number
}

/**
 * The tree of a group's standing links, as its leader plans it. It is shallow, nobody has more
 * children than its capacity, and below the leader nobody is abler than its parent. Clients, whose
 * capacity is zero, are always leaves: if there is no room for one, a parent takes one too many.
 */
export class Tree implements Layout {
  private readonly root: Place
  private readonly places = new Map<string, Place>()
  /** By depth: all places, and those with room for a child */
  private readonly levels: { all: Set<Place>; open: Set<Place> }[] = []
  private readonly onMove: (peer: string) => void

  /** @param onMove - Told of each member whose parent or children change */
  constructor(leader: string, capacity: number, onMove: (peer: string) => void) {
    this.onMove = onMove
    this.root = this.grow(undefined, { peer: leader, capacity })
  }

  parentOf(peer: string): string | undefined {
    return this.places.get(peer)?.parent?.occupant.peer
  }

  childrenOf(peer: string): string[] {
    return [...(this.places.get(peer)?.children ?? [])].map(({ occupant }) => occupant.peer)
  }

  /** The members below the leader, level by level. */
  *members(): Generator<string, void> {
    for (const { all } of this.levels.slice(1)) for (const place of all) yield place.occupant.peer
  }

  add(peer: string, capacity: number): void {
    const occupant = { peer, capacity }
    const open = first(this.levels.find((level) => level.open.size > 0)?.open)
    if (open !== undefined || capacity === 0) {
      this.siftUp(this.grow(open ?? this.leastBurdened(), occupant))
      return
    }
    // With no room anywhere every leaf is a client, and one of them can go below the newcomer
    const leaf = this.deepestLeaf()
    const client = leaf.occupant
    this.seat(leaf, occupant)
    this.siftUp(leaf)
    this.add(client.peer, client.capacity)
  }

  remove(peer: string): void {
    const vacated = this.places.get(peer)
    if (vacated === undefined || vacated === this.root) return
    this.places.delete(peer)
    const leaf = vacated.children.size === 0 ? vacated : this.deepestLeaf()
    this.prune(leaf)
    if (leaf === vacated) return

    this.seat(vacated, leaf.occupant)
    const path = [vacated, ...this.siftDown(vacated)]
    this.siftUp(vacated)
    for (const { peer, capacity } of path.reverse().flatMap((place) => this.shed(place))) {
      this.add(peer, capacity)
    }
  }

  private siftUp(start: Place): void {
    for (let place = start; place.parent?.parent !== undefined; place = place.parent) {
      if (place.occupant.capacity <= place.parent.occupant.capacity) return
      this.swap(place, place.parent)
    }
  }

  /** Returns the places that the occupant passed through. */
  private siftDown(place: Place): Place[] {
    let ablest = place
    for (const child of place.children) {
      if (child.occupant.capacity > ablest.occupant.capacity) ablest = child
    }
    if (ablest === place) return []
    this.swap(place, ablest)
    return [ablest, ...this.siftDown(ablest)]
  }

  /** Takes out the subtrees that a place's new occupant has no room for. */
  private shed(place: Place): Occupant[] {
    const uproot = (top: Place): Occupant[] => {
      const below = [...top.children].flatMap(uproot)
      this.places.delete(top.occupant.peer)
      this.prune(top)
      return [top.occupant, ...below]
    }
    return [...place.children].slice(place.occupant.capacity).flatMap(uproot)
  }

  private leastBurdened(): Place {
    let least = this.root
    for (const place of this.places.values()) {
      const excess = place.children.size - place.occupant.capacity
      const leastExcess = least.children.size - least.occupant.capacity
      if (place.occupant.capacity > 0 && excess < leastExcess) least = place
    }
    return least
  }

  private deepestLeaf(): Place {
    return first(this.levels.at(-1)?.all) ?? this.root
  }

  private grow(parent: Place | undefined, occupant: Occupant): Place {
    const depth = parent === undefined ? 0 : parent.depth + 1
    const place: Place = { occupant, parent, children: new Set(), depth }
    ;(this.levels[depth] ??= { all: new Set(), open: new Set() }).all.add(place)
    parent?.children.add(place)
    this.seat(place, occupant)
    return place
  }

  private prune(leaf: Place): void {
    this.levels[leaf.depth]?.all.delete(leaf)
    this.levels[leaf.depth]?.open.delete(leaf)
    if (this.levels.at(-1)?.all.size === 0) this.levels.pop()
    leaf.parent?.children.delete(leaf)
    if (leaf.parent !== undefined) this.touch(leaf.parent)
  }

  private swap(a: Place, b: Place): void {
    const { occupant } = a
    this.seat(a, b.occupant)
    this.seat(b, occupant)
  }

  private seat(place: Place, occupant: Occupant): void {
    place.occupant = occupant
    this.places.set(occupant.peer, place)
    if (place.parent !== undefined) this.touch(place.parent)
    this.touch(place)
    for (const child of place.children) this.onMove(child.occupant.peer)
  }

  private touch(place: Place): void {
    const open = this.levels[place.depth]?.open
    if (place.children.size < place.occupant.capacity) open?.add(place)
    else open?.delete(place)
    this.onMove(place.occupant.peer)
  }
}

function first<T>(set: Set<T> | undefined): T | undefined {
  return set?.values().next().value
}
