import { checkType } from './arguments.ts'

/** a·x ≡ b (mod m) */
export interface Congruence {
  a: bigint
  b: bigint
  m: bigint
}

/** The greatest common divisor, never negative. */
export function gcd(a: bigint, b: bigint): bigint {
  checkType('a', a, 'bigint')
  checkType('b', b, 'bigint')
  while (b !== 0n) [a, b] = [b, a % b]
  return a < 0n ? -a : a
}

/** The x from 0 to m − 1 with a·x ≡ 1 (mod m), by the extended Euclidean algorithm. */
export function modularInverse(a: bigint, m: bigint): bigint {
  checkType('a', a, 'bigint')
  checkType('m', m, 'bigint')
  if (m < 1n) throw new RangeError(`the modulus must be positive, got ${m}`)

  // Throughout, a·x ≡ r and a·nextX ≡ nextR (mod m).
  let [r, nextR] = [m, leastResidue(a, m)]
  let [x, nextX] = [0n, 1n]
  while (nextR !== 0n) {
    const quotient = r / nextR
    ;[r, nextR] = [nextR, r - quotient * nextR]
    ;[x, nextX] = [nextX, x - quotient * nextX]
  }
  if (r !== 1n) throw new RangeError(`${a} has no inverse modulo ${m}: they share the factor ${r}`)
  return leastResidue(x, m)
}

/**
 * The x from 0 to m − 1 with a·x ≡ b (mod m). Throws unless a and m are coprime, since there would
 * be no such x or several.
 */
export function solveCongruence({ a, b, m }: Congruence): bigint {
  checkType('b', b, 'bigint')
  return leastResidue(modularInverse(a, m) * b, m)
}

// `%` alone keeps the sign of a negative number.
function leastResidue(value: bigint, m: bigint): bigint {
  return ((value % m) + m) % m
}
