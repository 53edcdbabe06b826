// An RSLS id is the path from the root of a binary tree to a leaf, written in 0s and 1s. A lone
// member has the empty id, and so owns every key. Bit 0 is the highest, of an id and of a key.

import { checkType } from './arguments.ts'
import { bitsOf, differingBit, regionOf } from './bits.ts'

/** The two ids that take the place of one at a join. */
export function splitId(id: string): { father: string; son: string } {
  checkId(id)
  return { father: `${id}0`, son: `${id}1` }
}

export function parentId(id: string): string {
  checkId(id)
  if (id === '') throw new RangeError('the empty id is the root: it has no parent or sibling')
  return id.slice(0, -1)
}

export function siblingId(id: string): string {
  return regionOf(id, parentId(id).length)
}

/** Whether the key's bits begin with the id. */
export function ownsKey(id: string, key: Uint8Array): boolean {
  return highestDifferingBit(id, key) === undefined
}

/** The bit that routing mends next, or `undefined` if the id owns the key. */
export function highestDifferingBit(id: string, key: Uint8Array): number | undefined {
  checkId(id)
  if (!(key instanceof Uint8Array)) throw new TypeError('key must be a Uint8Array')
  if (id.length > key.length * 8) {
    throw new RangeError(`an id of ${id.length} bits is longer than a key of ${key.length * 8}`)
  }
  return differingBit(id, bitsOf(key.subarray(0, Math.ceil(id.length / 8))))
}

/**
 * For each bit of an id, the subtree in which its neighbour for that bit lies: the bits before it,
 * then its opposite. Together with the id they cover the key space exactly once.
 */
export function neighbourPrefixes(id: string): string[] {
  checkId(id)
  return Array.from(id, (_, bit) => regionOf(id, bit))
}

/** Whether every key has exactly one owner among the ids. */
export function coversKeySpace(ids: Iterable<string>): boolean {
  // Undoes the splits: in sorted order a son comes directly after all that is left of his father.
  const merged: string[] = []
  for (let id of checkedIds(ids).sort()) {
    while (id.endsWith('1') && merged.at(-1) === siblingId(id)) {
      merged.pop()
      id = parentId(id)
    }
    merged.push(id)
  }
  return merged.length === 1 && merged[0] === ''
}

/** N/2^depth for a tree with these leaves: 1 when they are all equally deep. */
export function saturation(ids: Iterable<string>): number {
  const leaves = checkedIds(ids)
  const depth = leaves.reduce((deepest, id) => Math.max(deepest, id.length), 0)
  return leaves.length / 2 ** depth
}

function checkedIds(ids: Iterable<string>): string[] {
  // A string is iterable too, and would pass for a list of one-bit ids.
  if (typeof ids === 'string') throw new TypeError('ids must be a list of ids, got a string')
  const list = [...ids]
  for (const id of list) checkId(id)
  return list
}

function checkId(id: string): void {
  checkType('id', id, 'string')
  if (/[^01]/.test(id)) throw new RangeError(`id must hold only 0s and 1s, got "${id}"`)
}
