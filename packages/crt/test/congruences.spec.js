import { crt } from '@libp2p-overlays/crt'
import assert from 'node:assert/strict'
import { count, Network, placeOf } from './support/network.js'

const system = (...pairs) => pairs.map(([b, m]) => ({ b, m }))
const EXAMPLE = system([2, 3], [3, 5], [2, 7])

const ARRAY = /congruences must be an array of 1 to 4096/
const REFUSED = {
  'moduli with a common factor': [
    system([1, 6], [1, 5], [2, 9]),
    /pairwise coprime: moduli 6 and 9 \(congruences 0 and 2\) share the factor 3/
  ],
  'a modulus twice': [system([1, 5], [1, 5]), /pairwise coprime: moduli 5 and 5/],
  'an a that is not coprime to its m': [
    [...EXAMPLE, { a: 22, b: 1, m: 11 }],
    /congruences\[3\] has no unique solution: 22 has no inverse modulo 11/
  ],
  'an a of zero': [[{ a: 0, b: 0, m: 5 }], /congruences\[0\] has no unique solution/],
  'a modulus of zero': [system([1, 0]), /congruences\[0\].*must be positive, got 0/],
  'a negative modulus': [system([1, -3]), /congruences\[0\].*must be positive, got -3/],
  'a string': [system([2, 3], ['3', 5]), /congruences\[1\]\.b must be .* but is string/],
  'a fraction': [[{ a: 1.5, b: 1, m: 5 }], /congruences\[0\]\.a must be .* but is 1\.5/],
  'a number too large to be exact': [system([1, 2 ** 53]), /\[0\]\.m must be a safe integer/],
  'a missing modulus': [[{ b: 2 }], /congruences\[0\]\.m must be .* but is undefined/],
  'an entry that is null': [[null], /congruences\[0\]\.b must be/],
  'an entry that is an array': [[[2, 3]], /congruences\[0\]\.b must be/],
  'an empty list': [[], ARRAY],
  'too long a list': [count(4097).map(() => EXAMPLE[0]), ARRAY],
  'one congruence in place of a list': [EXAMPLE[0], ARRAY],
  'null in place of a list': [null, ARRAY]
}

describe('crt: congruences', () => {
  for (const [what, [congruences, message]] of Object.entries(REFUSED)) {
    it(`refuses ${what}, with the reason`, () => {
      assert.throws(() => crt({ congruences }), { name: 'InvalidParametersError', message })
    })
  }

  it('refuses a maxTypes whose addresses would take seconds to work out', () => {
    crt({ maxTypes: 4096 })
    assert.throws(() => crt({ maxTypes: 4097 }), {
      name: 'InvalidParametersError',
      message: /maxTypes .*4096/
    })
  })

  const addressesOf = (node, type) => [placeOf(node, type).level1, placeOf(node, type).level2]

  it('solves for any a, and takes bigints and negative numbers', () => {
    const m = 2n ** 89n - 1n
    const congruences = [
      { a: 3, b: -1, m: 7 },
      { a: -2n, b: 2n, m }
    ]
    const [a, b, member] = new Network({ options: { congruences } }).populate(['a', 'b', 'b'])
    const [common] = addressesOf(a, 'a')
    assert.deepEqual([common % 7n, common % m, common < 7n * m], [2n, m - 1n, true])
    assert.deepEqual(addressesOf(a, 'a'), [common, 2n])
    assert.deepEqual(addressesOf(b, 'b'), [common + 7n * m, m - 1n])
    assert.deepEqual(addressesOf(member, 'b'), [common + 7n * m, 2n * m - 1n])
  })

  it('is 2x ≡ 1 modulo the first 1,024 odd primes by default, under any lower maxTypes', () => {
    const isPrime = (n) => n > 2 && count(n).every((d) => d < 2 || n % d !== 0)
    const primes = count(8168).filter(isPrime)
    const product = primes.reduce((all, prime) => all * BigInt(prime), 1n)
    assert.equal(primes.length, 1024)
    for (const maxTypes of [undefined, 2]) {
      const [a, b, member] = new Network({ options: { maxTypes } }).populate(['a', 'b', 'b'])
      assert.deepEqual(addressesOf(a, 'a'), [(product + 1n) / 2n, 2n])
      assert.deepEqual(addressesOf(b, 'b'), [(product + 1n) / 2n + product, 3n])
      assert.equal(placeOf(member, 'b').level2, 8n)
    }
  })

  it('moves the later groups to earlier addresses when a group empties', () => {
    const net = new Network({ options: { congruences: EXAMPLE } })
    const [a, b, c, member] = net.populate(['a', 'b', 'c', 'c'])
    b.leave('b').wait()
    net.settle()
    assert.deepEqual(addressesOf(c, 'c'), [128n, 3n])
    assert.deepEqual(addressesOf(member, 'c'), [128n, 8n])
    assert.deepEqual(placeOf(a, 'a').ring, { previous: c.peer, next: c.peer })
  })

  it("gives a dead head's two addresses and its place on the ring to its successor", () => {
    const net = new Network({ options: { congruences: EXAMPLE } })
    const [a, b, c, successor] = net.populate(['a', 'b', 'c', 'b'])
    b.crash()
    assert.ok(net.sim.runUntil(() => placeOf(successor, 'b')?.role === 'head', 15_000))
    net.settle()
    assert.deepEqual(addressesOf(successor, 'b'), [128n, 3n])
    assert.deepEqual(placeOf(successor, 'b').ring, { previous: a.peer, next: c.peer })
  })

  for (const [maxTypes, limit, option] of [
    [2, 2, 'maxTypes'],
    [10, 3, 'congruences']
  ]) {
    it(`names ${option} as the limit, for three congruences and maxTypes ${maxTypes}`, () => {
      const net = new Network({ options: { congruences: EXAMPLE, maxTypes } })
      const [node] = net.populate(count(limit).map((i) => `type ${i}`))
      const message = new RegExp(`limit of ${limit} types \\(${option}\\)`)
      assert.throws(() => node.join('more').wait(), { name: 'LimitExceededError', message })
    })
  }
})

describe('crt: nodes with different congruences', () => {
  const OTHER = system([1, 3], [3, 5], [2, 7])

  function start(congruences) {
    const net = new Network({ options: { congruences }, latencyMs: [2, 30] })
    return { net, nodes: net.populate(['a', 'b', 'a']) }
  }

  it('mix if the congruences are only written differently', () => {
    const { net } = start(EXAMPLE)
    const congruences = [{ a: 2, b: 1, m: 3 }, { b: -2n, m: 5n }, ...system([9, 7])]
    assert.equal(placeOf(net.add('c', { options: { congruences } }), 'c').level1, 233n)
  })

  for (const [what, ours, options, message] of [
    ['another order', EXAMPLE, { congruences: EXAMPLE.toReversed() }, /it has .* 2 mod 7, 3 mod/],
    ['one fewer', EXAMPLE, { congruences: EXAMPLE.slice(0, 2) }, /it has .* 2 mod 3, 3 mod 5$/],
    ['the default', EXAMPLE, { congruences: undefined }, /it has 1024 congruences with the digest/],
    ['a longer default', undefined, { maxTypes: 1025 }, /has 1024 congruences .* it has 1025/]
  ]) {
    it(`refuse a joiner with ${what}, and keep no trace of it`, () => {
      const { net, nodes } = start(ours)
      const stranger = net.spawn({ options })
      assert.throws(() => stranger.join('a').wait(), { name: 'NotJoinedError', message })
      assert.equal(stranger.status().ready, false)
      assert.equal(nodes[1].members('a').wait().length, 2)
      for (const node of nodes) assert.ok(!node.status().links.includes(stranger.peer))
    })
  }

  it('leave a joiner to the bootstrap peer that agrees with it', () => {
    const { net, nodes } = start(EXAMPLE)
    const options = { congruences: OTHER }
    const founder = net.add('z', { options, bootstrap: [] })
    const joiner = net.spawn({ options, bootstrap: [nodes[0], founder] })
    assert.deepEqual(joiner.types().wait(), ['z'])
  })

  it('let a refused joiner in once it finds an overlay that agrees with it', () => {
    const { net } = start(EXAMPLE)
    const options = { congruences: OTHER }
    const joiner = net.spawn({ options })
    assert.throws(() => joiner.ready().wait(), { name: 'NotJoinedError' })
    net.sim.connect(net.add('z', { options, bootstrap: [] }), joiner)
    assert.ok(net.sim.runUntil(() => joiner.status().ready, 10_000))
    assert.deepEqual(joiner.types().wait(), ['z'])
  })

  for (const [title, congruences, types] of [
    ['never merge, however often they meet', OTHER, ['a', 'b']],
    ['would have merged with the same congruences', EXAMPLE, ['a', 'b', 'z']]
  ]) {
    it(title, () => {
      const { net, nodes } = start(EXAMPLE)
      const options = { congruences }
      const founder = net.add('z', { options, bootstrap: [] })
      const others = [founder, net.add('z', { options, bootstrap: [founder] })]
      founder.bootstrap = [founder, nodes[0]]
      for (const node of nodes) for (const other of others) net.sim.connect(node, other)
      net.sim.run(120_000)
      for (const node of nodes) assert.deepEqual(node.types().wait(), types)
      for (const other of others) assert.equal(other.types().wait().includes('a'), types.length > 2)
    })
  }
})
