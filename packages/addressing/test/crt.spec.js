import assert from 'node:assert/strict'
import fc from 'fast-check'
import {
  defaultSystem,
  gcd,
  level1Address,
  level2Address,
  modularInverse,
  solveCongruence,
  solveSystem
} from '../dist/index.js'

const satisfies = (x, { a, b, m }) => (a * x - b) % m === 0n
const below = (end) => Array.from({ length: Number(end) }, (_, i) => BigInt(i))
const systemOver = (...moduli) => moduli.map((m) => ({ a: 1n, b: 1n, m }))
const small = fc.bigInt(-30n, 30n)

describe('congruences', () => {
  it('finds the greatest common divisor, whatever the signs', () => {
    assert.deepEqual([gcd(12n, 18n), gcd(-12n, 18n), gcd(0n, -5n), gcd(0n, 0n)], [6n, 6n, 5n, 0n])
  })

  it('solves exactly those with one solution', () => {
    fc.assert(
      fc.property(fc.record({ a: small, b: small, m: fc.bigInt(1n, 30n) }), (congruence) => {
        const solutions = below(congruence.m).filter((x) => satisfies(x, congruence))
        if (solutions.length === 1) assert.equal(solveCongruence(congruence), solutions[0])
        else assert.throws(() => solveCongruence(congruence), RangeError)
      }),
      { seed: 1, numRuns: 2000 }
    )
  })

  it('names a bad argument', () => {
    assert.throws(() => modularInverse(6n, 9n), /RangeError: 6 .* modulo 9: .* factor 3/)
    assert.throws(() => modularInverse(1n, 0n), /RangeError: the modulus must be positive/)
    assert.throws(() => gcd(4, 2), /TypeError: a must be a bigint/)
  })
})

describe('the Chinese Remainder Theorem', () => {
  const example = [
    { a: 1n, b: 2n, m: 3n },
    { a: 1n, b: 3n, m: 5n },
    { a: 1n, b: 2n, m: 7n }
  ]

  it("gives the addresses of the paper's example", () => {
    const solution = solveSystem(example)
    assert.equal(solution.common, 23n)
    assert.equal(solution.product, 105n)
    const heads = [0, 1, 2].map((group) => level1Address(solution, group))
    assert.deepEqual(heads, [23n, 128n, 233n])
    const members = [0, 1, 2].map((member) => level2Address(solution, 1, member))
    assert.deepEqual(members, [3n, 8n, 13n])
  })

  it('agrees with trying every number', () => {
    const over = (m) =>
      fc.record({ a: small.filter((a) => gcd(a, m) === 1n), b: small, m: fc.constant(m) })
    const systems = fc
      .shuffledSubarray([1n, 4n, 5n, 7n, 9n], { minLength: 1 })
      .chain((moduli) => fc.tuple(...moduli.map(over)))
    fc.assert(
      fc.property(systems, (system) => {
        const { common, product } = solveSystem(system)
        const solutions = below(product).filter((x) => system.every((c) => satisfies(x, c)))
        assert.deepEqual(solutions, [common])
      }),
      { seed: 1, numRuns: 300 }
    )
  })

  it('builds the default system on the odd primes', () => {
    const moduli = defaultSystem(9).map(({ m }) => m)
    assert.deepEqual(moduli, [3n, 5n, 7n, 11n, 13n, 17n, 19n, 23n, 29n])
    assert.equal(solveSystem(defaultSystem(1000)).product.toString(2).length, 11_283)
  })

  it('solves 1,024 congruences', () => {
    const system = defaultSystem(1024)
    const { common, product } = solveSystem(system)
    assert.equal(common, (product + 1n) / 2n)
  })

  it('names the two moduli that share a factor', () => {
    assert.throws(() => solveSystem(systemOver(7n, 15n, 11n, 10n)), {
      name: 'RangeError',
      message: 'moduli 15 and 10 (congruences 1 and 3) share the factor 5'
    })
  })

  it('refuses an empty system and a group that it does not have', () => {
    assert.throws(() => solveSystem([]), /RangeError: .* at least one/)
    assert.throws(() => level1Address(solveSystem(example), 3), /RangeError: group/)
    assert.throws(() => level2Address(solveSystem(example), 0, -1), /RangeError: member/)
  })
})
