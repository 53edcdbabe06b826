/** Keys are written like ids, in 0s and 1s, so that an id owns the keys that begin with it. */
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'

/** Far deeper than the father rule lets the largest scope grow */
export const KEY_BITS = 32

/** The first bits of the value's SHA-256. */
export function keyOf(value: string): string {
  const { buffer, byteOffset } = sha256(utf8ToBytes(value))
  return new DataView(buffer, byteOffset).getUint32(0).toString(2).padStart(KEY_BITS, '0')
}

/** The highest bit in which two ids or keys differ, or undefined if one begins with the other. */
export function differingBit(a: string, b: string): number | undefined {
  for (let bit = 0; bit < a.length && bit < b.length; bit++) if (a[bit] !== b[bit]) return bit
  return undefined
}

export function overlap(a: string, b: string): boolean {
  return differingBit(a, b) === undefined
}

/** The subtree in which an id's neighbour for a bit lies. */
export function regionOf(id: string, bit: number): string {
  return id.slice(0, bit) + (id[bit] === '0' ? '1' : '0')
}

/** The key whose owner is an id's neighbour for a bit. If that owner is shallower, it stands in. */
export function neighbourKey(id: string, bit: number): string {
  return (regionOf(id, bit) + id.slice(bit + 1)).padEnd(KEY_BITS, '0')
}
