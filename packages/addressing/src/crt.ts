import { checkInteger } from './arguments.ts'
import { type Congruence, gcd, solveCongruence } from './congruence.ts'

export interface Solution {
  /** X, the least non-negative number that satisfies every congruence. */
  common: bigint
  /** M, the product of the moduli. */
  product: bigint
  /** Each congruence's own least solution x_i, with its modulus m_i. */
  groups: ReadonlyArray<{ x: bigint; m: bigint }>
}

/** Solves congruences with pairwise coprime moduli, by the Chinese Remainder Theorem. */
export function solveSystem(system: readonly Congruence[]): Solution {
  if (system.length === 0) throw new RangeError('a system needs at least one congruence')
  const groups = system.map((congruence) => ({ x: solveCongruence(congruence), m: congruence.m }))

  // Taking in one congruence at a time never multiplies two large numbers, and one gcd with the
  // product so far tests a modulus against all those before it.
  let common = 0n
  let product = 1n
  for (const [index, { x, m }] of groups.entries()) {
    const a = product % m
    if (gcd(a, m) !== 1n) throw sharedFactorError(system, index, m)
    common += product * solveCongruence({ a, b: x - (common % m), m })
    product *= m
  }
  return { common, product, groups }
}

function sharedFactorError(system: readonly Congruence[], index: number, m: bigint): RangeError {
  const earlier = system.findIndex((other) => gcd(other.m, m) !== 1n)
  const other = (system[earlier] as Congruence).m
  return new RangeError(
    `moduli ${other} and ${m} (congruences ${earlier} and ${index}) share the factor ${gcd(other, m)}`
  )
}

/** X + i·M: the address of head i among the heads, and the code of its type. */
export function level1Address({ common, product, groups }: Solution, group: number): bigint {
  checkInteger('group', group, 0, groups.length - 1)
  return common + BigInt(group) * product
}

/** x_i + j·m_i: the address of member j within group i. Member 0 is the head. */
export function level2Address({ groups }: Solution, group: number, member: number): bigint {
  checkInteger('group', group, 0, groups.length - 1)
  checkInteger('member', member, 0)
  const { x, m } = groups[group] as Solution['groups'][number]
  return x + BigInt(member) * m
}

/**
 * 2x ≡ 1 modulo each of the first `count` odd primes. That gives each head a level-2 address of its
 * own, (m + 1)/2, whatever the count.
 */
export function defaultSystem(count: number): Congruence[] {
  checkInteger('count', count, 1)
  const system: Congruence[] = []
  for (let odd = 3; system.length < count; odd += 2) {
    if (!hasOddDivisor(odd)) system.push({ a: 2n, b: 1n, m: BigInt(odd) })
  }
  return system
}

function hasOddDivisor(value: number): boolean {
  for (let divisor = 3; divisor * divisor <= value; divisor += 2) {
    if (value % divisor === 0) return true
  }
  return false
}
