import assert from 'node:assert/strict'
import { Excuses } from '../dist/check/excuses.js'
import { FAULTS } from '../dist/check/plan.js'
import { churn, simulate } from '../dist/index.js'
import { oracle } from './oracle.js'

/** None of these excuses anything */
const MILD = { seed: 1, nodes: 15, types: 4, faults: ['crash', 'newcomer', 'short freeze'] }

/** Passes each node's messages through `alter`, which is also given those before. */
function delivering(alter) {
  const seen = new Map()
  return {
    deliver(host, message) {
      const earlier = seen.get(host) ?? []
      seen.set(host, [...earlier, message])
      for (const event of alter(message, earlier)) host.emit(event)
    }
  }
}

const VICES = [
  ['false miss', 'drops a match', { found: (matches) => matches.slice(1) }],
  ['false miss', 'leaves a type out', { listed: (types) => types.slice(1) }],
  ['match twice', 'repeats a match', { found: (matches) => [...matches, ...matches.slice(0, 1)] }],
  [
    'invented match',
    'names the wrong holder',
    { found: (matches) => matches.map((match) => ({ ...match, holder: { peer: 'n999' } })) }
  ],
  [
    'wrong data',
    'swaps data',
    { found: (matches) => matches.map((match) => ({ ...match, data: matches[0].data })) }
  ],
  ['stale match', 'ignores withdrawals', { forget() {} }],
  ['dead holder', 'never buries anyone', { isAlive: () => true }],
  ['wrong receiver', 'ignores groups', { audience: () => true }],
  ['second delivery', 'delivers twice', delivering((message) => [message, message])],
  [
    'invented message',
    'damages a message',
    delivering((message) => [{ ...message, data: message.data.subarray(1) }])
  ],
  [
    'silent skip',
    'drops some messages',
    delivering((message, earlier) => (earlier.length % 7 === 3 ? [] : [message]))
  ],
  [
    'needless gap',
    'reports a gap with no cause',
    delivering((message) => [{ kind: 'gap', from: message.from }, message])
  ],
  [
    'out of order',
    'lets messages overtake',
    { deliver: (host, message) => host.after(1 + host.random(), () => host.emit(message)) }
  ],
  ['lost message', 'delivers nothing', { deliver() {} }],
  ['extra copies', 'sends two copies', { count: ({ counters }) => (counters.copies += 2) }],
  ['bad structure', 'has a flaw', { flaws: ['two heads'] }]
]

describe('the checked run', () => {
  it('passes an overlay that cannot be wrong, under every kind of fault', () => {
    const injected = new Set()
    for (let seed = 0; seed < 40; seed++) {
      const { faults, checked, excused } = simulate({ overlay: oracle(), seed, nodes: 15 })
      for (const fault of Object.keys(faults)) injected.add(fault)
      assert.deepEqual(excused, {})
      assert.ok(checked['required results'] > 50 && checked.deliveries > 50, `seed ${seed}`)
    }
    assert.deepEqual([...injected].sort(), [...FAULTS].sort())
  })

  for (const [violation, vice, vices] of VICES) {
    it(`finds "${violation}" in one that ${vice}`, () => {
      assert.throws(() => simulate({ ...MILD, overlay: oracle(vices) }), { violation, seed: 1 })
    })
  }

  it('replays a failure exactly, with its faults, whether traced or not', () => {
    const failureOf = (trace) => {
      try {
        simulate({ ...MILD, overlay: oracle({ isAlive: () => true }), trace })
      } catch (error) {
        return error.message
      }
    }
    const lines = []
    assert.match(failureOf(), /^Seed 1, .*dead holder[^]*crash: n\d+/)
    assert.equal(
      failureOf((line) => lines.push(line)),
      failureOf()
    )
    assert.ok(lines.some((line) => line.includes('FAULT crash')))
  })
})

describe('an excuse', () => {
  const at = (ms) => ({ from: ms, to: ms })
  const outage = { from: 10_000, to: 25_000 }

  it('for an absence covers that node alone, until 30 s after it is back', () => {
    const excuses = new Excuses()
    excuses.absence('a', outage)
    const over = (a, b) => [9000, 11_000, 54_000, 56_000].map((ms) => excuses.between(a, b, at(ms)))
    assert.deepEqual(over('b', 'a'), [undefined, 'absent', 'absent', undefined])
    assert.deepEqual(over('b', 'c'), [undefined, undefined, undefined, undefined])
  })

  it('for a divide covers pairs across it, and pairs without a root of their own side while it merges', () => {
    const excuses = new Excuses()
    excuses.divide(new Set(['a']), outage)
    const over = (a, b) => [9000, 11_000, 54_000, 56_000].map((ms) => excuses.between(a, b, at(ms)))
    assert.deepEqual(over('b', 'a'), [undefined, 'divided', 'merging', undefined])
    assert.deepEqual(over('b', 'c'), [undefined, undefined, 'merging', undefined])
  })

  it('for a merge does not cover a pair on the side that keeps its root', () => {
    const excuses = new Excuses()
    excuses.divide(new Set(['a', 'b']), outage, [
      { peers: new Set(['a', 'b']), keptRootUntil: 28_000 },
      { peers: new Set(['c', 'd']), keptRootUntil: Infinity }
    ])
    const over = (a, b) => [27_000, 29_000].map((ms) => excuses.between(a, b, at(ms)))
    assert.deepEqual(over('a', 'b'), [undefined, 'merging'])
    assert.deepEqual(over('a', 'c'), ['merging', 'merging'])
    assert.deepEqual(over('c', 'd'), [undefined, undefined])
  })

  it('for pauses counts the time in which they overlap once', () => {
    const excuses = new Excuses()
    excuses.pause({ from: 1000, to: 5000 })
    excuses.pause({ from: 2000, to: 6000 })
    const over = [20_000, 20_001].map((ms) => excuses.forHaunting('a', 'b', at(ms), 0))
    assert.deepEqual(over, ['paused', undefined])
  })

  it('for cold links covers the spare copies of one slow broadcast, if the next has none', () => {
    /** Once the overlay has settled, each broadcast takes the next of these ways to every node. */
    function run(...ways) {
      let received
      const trace = (line) => line.includes('should have settled') && (received = new Map())
      function count({ host, counters }) {
        const earlier = received?.get(host) ?? 0
        received?.set(host, earlier + 1)
        const { ms, copies } = received === undefined ? { ms: 0, copies: 1 } : ways[earlier]
        host.after(ms, () => (counters.copies += copies))
      }
      return simulate({ ...MILD, overlay: oracle({ count }), trace })
    }
    const slow = { ms: 2000, copies: 2 }
    const clean = { ms: 1000, copies: 1 }
    assert.deepEqual(run(slow, clean).excused, { 'extra copies: cold links': 1 })
    assert.throws(() => run(slow, slow), { violation: 'extra copies' })
    assert.throws(() => run({ ms: 1000, copies: 2 }, clean), { violation: 'extra copies' })
  })
})

describe('churn', () => {
  const options = { seed: 1, nodes: 50, meanLifetimeMs: 60_000, durationMs: 60_000 }

  it('replaces nodes at the given rate, and counts the lookups that succeed', () => {
    const { crashes, lookups, succeeded } = churn({ ...options, overlay: oracle() })
    assert.ok(crashes > 50 && crashes < 100, `${crashes}`)
    assert.ok(lookups > 500)
    assert.equal(succeeded, lookups)
  })

  it('counts false misses', () => {
    const report = churn({ ...options, overlay: oracle({ found: () => [] }) })
    assert.deepEqual([report.succeeded, report.falseMisses], [0, report.lookups])
  })
})
