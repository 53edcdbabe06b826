/** The arithmetic of an m-ary tree that is filled level by level, with its top at position zero. */
import { highestBelow, siftDown, siftUp, type HeapOrder } from '@libp2p-overlays/clusters'

function parentOf(position: number, arity: number): number {
  return Math.floor((position - 1) / arity)
}

function childrenOf(position: number, arity: number): number[] {
  return Array.from({ length: arity }, (_, i) => position * arity + 1 + i)
}

/** Whether a position is the leftmost of its level. */
function beginsLevel(position: number, arity: number): boolean {
  let first = 0
  while (first < position) first = first * arity + 1
  return first === position
}

/** Items in heap order below a top that never moves. */
export class Heap<T extends { position: number | undefined }> {
  readonly slots: T[]

  private readonly arity: number
  private readonly order: HeapOrder<number>

  constructor(top: T, arity: number, outranks: (a: T, b: T) => boolean) {
    const slots = [top]
    const at = (position: number): T => slots[position] ?? top
    this.slots = slots
    this.arity = arity
    this.order = {
      above: (position) => (position > arity ? parentOf(position, arity) : undefined),
      below: (position) => childrenOf(position, arity).filter((child) => child < slots.length),
      outranks: (a, b) => outranks(at(a), at(b)),
      swap: (a, b) => {
        const item = at(a)
        this.put(at(b), a)
        this.put(item, b)
      }
    }
    top.position = 0
  }

  parentOf({ position = 0 }: T): T | undefined {
    return this.slots[parentOf(position, this.arity)]
  }

  childrenOf({ position }: T): T[] {
    return position === undefined ? [] : this.at(childrenOf(position, this.arity))
  }

  /** The neighbour on the same level, on the left for -1. */
  beside({ position }: T, way: -1 | 1): T | undefined {
    if (position === undefined) return undefined
    const edge = beginsLevel(way === 1 ? position + 1 : position, this.arity)
    return edge ? undefined : this.slots[position + way]
  }

  /** The parent of the next free position. */
  get open(): T | undefined {
    return this.slots[parentOf(this.slots.length, this.arity)]
  }

  /** The items at these positions, and all that are linked to one of them. */
  around(positions: number[]): T[] {
    const { arity } = this
    return this.at(
      positions.flatMap((at) => [
        at,
        parentOf(at, arity),
        ...childrenOf(at, arity),
        ...(beginsLevel(at, arity) ? [] : [at - 1]),
        ...(beginsLevel(at + 1, arity) ? [] : [at + 1])
      ])
    )
  }

  /** Like `remove` and `balance`, returns the positions whose items have changed. */
  add(item: T): number[] {
    const position = this.slots.length
    this.put(item, position)
    return [position, ...this.balance(item)]
  }

  /** The last leaf fills the hole, which keeps the shape. */
  remove(item: T): number[] {
    const { position } = item
    const last = position === undefined || position === 0 ? undefined : this.slots.pop()
    if (position === undefined || last === undefined) return []
    item.position = undefined
    if (last === item) return [position]
    this.put(last, position)
    return [this.slots.length, position, ...this.balance(last)]
  }

  /** Moves an item up or down to where it belongs. */
  balance({ position = 0 }: T): number[] {
    const up = siftUp(this.order, position)
    const moves = up.length > 0 ? up : siftDown(this.order, position)
    return moves.length > 0 ? [position, ...moves] : []
  }

  /** The child of the top that belongs highest. */
  get best(): T | undefined {
    return this.slots[highestBelow(this.order, 0) ?? -1]
  }

  private put(item: T, position: number): void {
    this.slots[position] = item
    item.position = position
  }

  private at(positions: number[]): T[] {
    return positions.flatMap((position) => this.slots[position] ?? [])
  }
}
