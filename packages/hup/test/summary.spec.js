import assert from 'node:assert/strict'
import fc from 'fast-check'
import { matcher } from '../../core/dist/resources/matching.js'
import { Summary, traceOfType, tracesOfQuery, tracesOfValue } from '../dist/summary/summary.js'
import { count } from './support/network.js'

function summaryOf(type, values) {
  const summary = new Summary()
  summary.add(traceOfType(type))
  for (const value of values) tracesOfValue(type, value).forEach((trace) => summary.add(trace))
  return summary
}

const letters = fc.string({ unit: fc.constantFrom(...'aAbÉßsS\u0000\uffff😀'), maxLength: 9 })
const numbers = fc.oneof(
  fc.double({ noNaN: true }),
  fc.constantFrom(0, -0, 1e-60, -1e-60, 2 ** 24 + 1)
)
const values = fc.oneof(letters, numbers.map(String), fc.constant('-0'))
const range = (bound) => fc.record({ min: bound, max: bound }, { requiredKeys: [] })
const filters = fc.oneof(
  fc.record({ exact: values }),
  fc.record({ prefix: letters }),
  range(fc.record({ text: values })),
  range(fc.record({ number: numbers }))
)

describe('hup: a summary', () => {
  it('never hides a match, before or after it has been sent', () => {
    let matches = 0
    fc.assert(
      fc.property(fc.array(values, { maxLength: 3 }), filters, (held, filter) => {
        if (!held.some(matcher(filter))) return
        matches++
        const [summary, copy] = [summaryOf('t', held), new Summary()]
        copy.patch(summary.encode(summary.cells()))
        for (const each of [summary, copy]) assert.ok(each.mayContain(tracesOfQuery('t', filter)))
      }),
      { seed: 1, numRuns: 20_000 }
    )
    assert.ok(matches > 2000)
  })

  it('rules out other types, values, prefixes and ranges', () => {
    const summary = summaryOf('t', ['Blue', 'Train', '-2.5', '40'])
    const admits = (filter, type = 't') => summary.mayContain(tracesOfQuery(type, filter))
    assert.deepEqual([admits({ fuzzy: 'x' }), admits({}, 'other')], [true, false])
    for (const filter of [
      { exact: 'blue' },
      { prefix: 'Bla'.repeat(2) },
      { prefix: 'k' },
      { min: { number: 41 } },
      { max: { number: -3 } },
      { min: { text: 'U' } },
      { max: { text: '+' } }
    ]) {
      assert.equal(admits(filter), false, JSON.stringify(filter))
    }
  })

  it('says "perhaps" to under 2% of absent values while it has 10,000, and never outgrows 56 KiB', () => {
    const valuesOf = (length, name) => count(length).map((i) => `${name} ${i}`)
    const summary = summaryOf('t', valuesOf(10_000, 'held'))
    const wrong = valuesOf(10_000, 'absent').filter((exact) =>
      summary.mayContain(tracesOfQuery('t', { exact }))
    )
    assert.ok(wrong.length < 200, `${wrong.length}`)

    const large = summaryOf('t', valuesOf(100_000, 'held'))
    assert.ok(large.encode(large.cells()).length <= 56 * 1024)
  })

  it('ignores cells that it does not have, and a cell that is cut short', () => {
    const summary = new Summary()
    assert.deepEqual(
      summary.patch(Uint8Array.of(255, 255, 1, 1, 1, 1, 0, 7, 0, 0, 0, 9, 0, 8, 1)),
      [7]
    )
    assert.equal(summary.get(7), 9)
  })
})
