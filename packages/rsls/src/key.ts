/** Keys are written like ids, in 0s and 1s, so that an id owns the keys that begin with it. */
import { regionOf } from '@libp2p-overlays/addressing/bits'
import { sha256 } from '@noble/hashes/sha2.js'
import { utf8ToBytes } from '@noble/hashes/utils.js'

/** The father rule keeps even the largest scope far shallower than this. */
export const KEY_BITS = 32

/** The first bits of the value's SHA-256. */
export function keyOf(value: string): string {
  const { buffer, byteOffset } = sha256(utf8ToBytes(value))
  return new DataView(buffer, byteOffset).getUint32(0).toString(2).padStart(KEY_BITS, '0')
}

/** The key whose owner is an id's neighbour for a bit. If that owner is shallower, it stands in. */
export function neighbourKey(id: string, bit: number): string {
  return (regionOf(id, bit) + id.slice(bit + 1)).padEnd(KEY_BITS, '0')
}

/** The two subtrees below the top of a prefix tree. In a mirrored scope each has the whole index. */
export const HALVES = ['0', '1'] as const

export type Half = (typeof HALVES)[number]

/** The half in which an id or a key lies. A lone member is in both, and becomes the first. */
export function halfOf(id: string): Half {
  return id.startsWith('1') ? '1' : '0'
}

export function otherHalf(half: Half): Half {
  return half === '0' ? '1' : '0'
}

/** The key under which a half keeps an entry. With no half, that is the key itself. */
export function keyIn(half: string | undefined, key: string): string {
  return half === undefined ? key : halfOf(half) + key.slice(1)
}
