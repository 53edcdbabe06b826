// The geometry of Roy et al., "On Generalization of Residue Class Based Pyramid Tree P2P Network
// Architecture". Positions count from the root, level by level:
//
//        0
//       1 2
//      3 4 5
//     6 7 8 9
//
// Under root r, the head at position p has the code (p + r) mod heads. Whether a head exists is
// decided on its position, before that wrap, or an incomplete pyramid would fold back on itself.

import { checkInteger } from './arguments.ts'

export interface BroadcastOptions {
  /** @default 0 */
  root?: number
  /**
   * Swaps left and right.
   *
   * @default false
   */
  mirror?: boolean
}

// Far below the size at which a square root in floating point could give the wrong level.
const MAX_HEADS = 2 ** 32

const LEFT = 0
const RIGHT = 1
type Side = typeof LEFT | typeof RIGHT

/** The level of a position. The root is at level 1, and level k holds k heads. */
export function levelOf(position: number): number {
  checkInteger('position', position, 0, MAX_HEADS - 1)
  return Math.floor((1 + Math.sqrt(1 + 8 * position)) / 2)
}

export function levelCount(heads: number): number {
  checkInteger('heads', heads, 1, MAX_HEADS)
  return levelOf(heads - 1)
}

/** Whether the last level is full. */
export function isComplete(heads: number): boolean {
  return heads === firstOf(levelCount(heads) + 1)
}

/** The most hops between two heads: from one bottom corner to the other. */
export function diameter(heads: number): number {
  return 2 * (levelCount(heads) - 1) - (isComplete(heads) ? 0 : 1)
}

/** A head's place counted from the root. It is always less than the places of its children. */
export function positionOf(code: number, heads: number, root = 0): number {
  checkInteger('heads', heads, 1, MAX_HEADS)
  checkInteger('code', code, 0, heads - 1)
  checkInteger('root', root, 0, heads - 1)
  if (root !== 0 && !isComplete(heads)) {
    throw new RangeError(
      `a pyramid of ${heads} heads is incomplete: its root must be 0, got ${root}`
    )
  }
  return (code - root + heads) % heads
}

/** The codes from a head, itself included, down to the left. */
export function leftBranch(code: number, heads: number, root = 0): number[] {
  return branch(code, heads, root, LEFT)
}

/** The codes from a head, itself included, down to the right. */
export function rightBranch(code: number, heads: number, root = 0): number[] {
  return branch(code, heads, root, RIGHT)
}

/** The codes of a head's parents and children, in ascending order. */
export function neighbours(code: number, heads: number, root = 0): number[] {
  const position = positionOf(code, heads, root)
  const level = levelOf(position)
  const positions = [childOf(position, LEFT), childOf(position, RIGHT)]
  if (!onRootBranch(position, LEFT)) positions.push(position - level)
  if (!onRootBranch(position, RIGHT)) positions.push(position - level + 1)
  return codesAt(positions, heads, root).sort((a, b) => a - b)
}

/**
 * The codes to which a head passes a broadcast. Every head passes it down to the left, and those
 * on the root's right branch also down to the right, so each head gets exactly one copy.
 */
export function broadcastChildren(
  code: number,
  heads: number,
  { root = 0, mirror = false }: BroadcastOptions = {}
): number[] {
  const position = positionOf(code, heads, root)
  const [rib, spine]: [Side, Side] = mirror ? [RIGHT, LEFT] : [LEFT, RIGHT]
  const positions = [childOf(position, rib)]
  if (onRootBranch(position, spine)) positions.push(childOf(position, spine))
  return codesAt(positions, heads, root)
}

function branch(code: number, heads: number, root: number, side: Side): number[] {
  const positions: number[] = []
  for (let at = positionOf(code, heads, root); at < heads; at = childOf(at, side))
    positions.push(at)
  return codesAt(positions, heads, root)
}

function firstOf(level: number): number {
  return (level * (level - 1)) / 2
}

function childOf(position: number, side: Side): number {
  return position + levelOf(position) + side
}

function onRootBranch(position: number, side: Side): boolean {
  const level = levelOf(position)
  return position === (side === LEFT ? firstOf(level) : firstOf(level + 1) - 1)
}

function codesAt(positions: number[], heads: number, root: number): number[] {
  return positions.filter((at) => at < heads).map((at) => (at + root) % heads)
}
