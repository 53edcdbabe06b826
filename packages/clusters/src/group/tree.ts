import type { Layout } from './layout.ts'
import { siftDown, siftUp, type HeapOrder } from './sift.ts'

interface TreeMember {
  peer: string
  capacity: number
}

/** A place in the tree. Members move between places, so a place's depth never changes. */
interface Place {
  member: TreeMember
  parent: Place | undefined
  children: Set<Place>
  depth: number
}

/**
 * The tree of a group's standing links, as its leader plans it. It is shallow, nobody has more
 * children than its capacity, and below the leader nobody has more capacity than its parent. Clients, whose
 * capacity is zero, are always leaves: if there is no room for one, a parent takes one too many.
 */
export class Tree implements Layout {
  private readonly root: Place
  private readonly places = new Map<string, Place>()
  /** For each depth: all its places, and those that have room for a child. */
  private readonly levels: { all: Set<Place>; open: Set<Place> }[] = []
  private readonly onMove: (peer: string) => void
  private readonly order: HeapOrder<Place> = {
    above: ({ parent }) => (parent === this.root ? undefined : parent),
    below: ({ children }) => children,
    outranks: (a, b) => a.member.capacity > b.member.capacity,
    swap: (a, b) => {
      const { member } = a
      this.put(a, b.member)
      this.put(b, member)
    }
  }

  /** @param onMove - Is told of each member whose parent or children change. */
  constructor(leader: string, capacity: number, onMove: (peer: string) => void) {
    this.onMove = onMove
    this.root = this.grow(undefined, { peer: leader, capacity })
  }

  parentOf(peer: string): string | undefined {
    return this.places.get(peer)?.parent?.member.peer
  }

  childrenOf(peer: string): string[] {
    return [...(this.places.get(peer)?.children ?? [])].map(({ member }) => member.peer)
  }

  /** The members below the leader, level by level. */
  *members(): Generator<string, void> {
    for (const { all } of this.levels.slice(1)) for (const place of all) yield place.member.peer
  }

  add(peer: string, capacity: number): void {
    const member = { peer, capacity }
    const open = first(this.levels.find((level) => level.open.size > 0)?.open)
    if (open !== undefined || capacity === 0) {
      siftUp(this.order, this.grow(open ?? this.leastBurdened(), member))
      return
    }
    // With no room anywhere every leaf is a client, and one of them can go below the newcomer
    const leaf = this.deepestLeaf()
    const client = leaf.member
    this.put(leaf, member)
    siftUp(this.order, leaf)
    this.add(client.peer, client.capacity)
  }

  remove(peer: string): void {
    const vacated = this.places.get(peer)
    if (vacated === undefined || vacated === this.root) return
    this.places.delete(peer)
    const leaf = vacated.children.size === 0 ? vacated : this.deepestLeaf()
    this.prune(leaf)
    if (leaf === vacated) return

    this.put(vacated, leaf.member)
    const path = [vacated, ...siftDown(this.order, vacated)]
    siftUp(this.order, vacated)
    for (const { peer, capacity } of path.reverse().flatMap((place) => this.detachExcess(place))) {
      this.add(peer, capacity)
    }
  }

  /** Takes out the subtrees that a place's new member has no room for. */
  private detachExcess(place: Place): TreeMember[] {
    const detach = (top: Place): TreeMember[] => {
      const below = [...top.children].flatMap(detach)
      this.places.delete(top.member.peer)
      this.prune(top)
      return [top.member, ...below]
    }
    return [...place.children].slice(place.member.capacity).flatMap(detach)
  }

  private leastBurdened(): Place {
    let least = this.root
    for (const place of this.places.values()) {
      const excess = place.children.size - place.member.capacity
      const leastExcess = least.children.size - least.member.capacity
      if (place.member.capacity > 0 && excess < leastExcess) least = place
    }
    return least
  }

  private deepestLeaf(): Place {
    return first(this.levels.at(-1)?.all) ?? this.root
  }

  private grow(parent: Place | undefined, member: TreeMember): Place {
    const depth = parent === undefined ? 0 : parent.depth + 1
    const place: Place = { member, parent, children: new Set(), depth }
    ;(this.levels[depth] ??= { all: new Set(), open: new Set() }).all.add(place)
    parent?.children.add(place)
    this.put(place, member)
    return place
  }

  private prune(leaf: Place): void {
    this.levels[leaf.depth]?.all.delete(leaf)
    this.levels[leaf.depth]?.open.delete(leaf)
    if (this.levels.at(-1)?.all.size === 0) this.levels.pop()
    leaf.parent?.children.delete(leaf)
    if (leaf.parent !== undefined) this.update(leaf.parent)
  }

  private put(place: Place, member: TreeMember): void {
    place.member = member
    this.places.set(member.peer, place)
    if (place.parent !== undefined) this.update(place.parent)
    this.update(place)
    for (const child of place.children) this.onMove(child.member.peer)
  }

  private update(place: Place): void {
    const open = this.levels[place.depth]?.open
    if (place.children.size < place.member.capacity) open?.add(place)
    else open?.delete(place)
    this.onMove(place.member.peer)
  }
}

function first<T>(set: Set<T> | undefined): T | undefined {
  return set?.values().next().value
}
