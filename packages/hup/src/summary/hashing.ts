/** Turns texts and numbers into 32 bits. All members must agree on these, so they are part of the wire. */

const FNV_OFFSET = 0x811c9dc5
const FNV_PRIME = 0x01000193

const scratch = new DataView(new ArrayBuffer(4))
const encoder = new TextEncoder()

/** FNV-1a over UTF-16 units, with MurmurHash3's last step to spread it over all bits. */
export function hash(text: string, seed = FNV_OFFSET): number {
  let h = seed
  for (let i = 0; i < text.length; i++) h = Math.imul(h ^ text.charCodeAt(i), FNV_PRIME)
  h = Math.imul(h ^ (h >>> 16), 0x85ebca6b)
  h = Math.imul(h ^ (h >>> 13), 0xc2b2ae35)
  return (h ^ (h >>> 16)) >>> 0
}

/** A number that is never lower for a later text. That holds because UTF-8 sorts as code points do. */
export function rankOfText(text: string): number {
  const [a = 0, b = 0, c = 0, d = 0] = encoder.encode(text.slice(0, 8))
  return ((a << 24) | (b << 16) | (c << 8) | d) >>> 0
}

/**
 * A number that is never lower for a greater one: the bits of the nearest float, inverted if it is
 * negative.
 */
export function rankOfNumber(number: number): number {
  // Adding zero turns -0 into 0
  scratch.setFloat32(0, Math.fround(number) + 0)
  const bits = scratch.getInt32(0)
  return (bits < 0 ? ~bits : bits | (1 << 31)) >>> 0
}
