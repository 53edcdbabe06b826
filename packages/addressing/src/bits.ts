/**
 * Operations on ids and keys that are written in 0s and 1s, with bit 0 the highest. They check nothing, so
 * no input makes them throw. RSLS routes with them, and `prefix-id.ts` adds the checks for applications.
 */

export function bitsOf(bytes: Uint8Array): string {
  let bits = ''
  for (const byte of bytes) bits += byte.toString(2).padStart(8, '0')
  return bits
}

/** The highest bit in which two ids or keys differ, or nothing if one begins with the other. */
export function differingBit(a: string, b: string): number | undefined {
  for (let bit = 0; bit < a.length && bit < b.length; bit++) if (a[bit] !== b[bit]) return bit
  return undefined
}

/** Whether two prefixes have any key in common. */
export function overlap(a: string, b: string): boolean {
  return differingBit(a, b) === undefined
}

/** The subtree in which an id's neighbour for a bit lies: the bits before it, and then its opposite. */
export function regionOf(id: string, bit: number): string {
  return id.slice(0, bit) + (id[bit] === '0' ? '1' : '0')
}
