import assert from 'node:assert/strict'
import fc from 'fast-check'
import { fold } from '../dist/resources/fold.js'
import { compare } from '../dist/resources/order.js'

// Fixed-width digits sort as the code points themselves do.
const spell = (text) => [...text].map((c) => c.codePointAt(0).toString(16).padStart(6, '0'))
const naiveKey = ({ value, holder }) => [fold(value), value, holder].map(spell).join(' ')

describe('the order of results', () => {
  it('goes by folded value, then value, then holder', () => {
    const sorted = [
      { value: 'apple', holder: 'z' },
      { value: 'Eclair', holder: 'z' },
      { value: 'éclair', holder: 'a' },
      { value: 'éclair', holder: 'b' },
      { value: 'Fig', holder: 'a' }
    ]
    assert.deepEqual(sorted.toReversed().sort(compare), sorted)
  })

  it('agrees with folding both values in full', () => {
    const unit = fc.constantFrom(...'@AZ[azsSßéeΣς\u0301\uff5e😀😁𐐀𐐨', '\ud83d', '\ude00')
    const text = fc.string({ unit, maxLength: 3 })
    const cursor = fc.record({ value: text, holder: text })
    fc.assert(
      fc.property(text, cursor, cursor, (shared, ...cursors) => {
        const [a, b] = cursors.map(({ value, holder }) => ({ value: shared + value, holder }))
        const expected = Number(naiveKey(a) > naiveKey(b)) - Number(naiveKey(a) < naiveKey(b))
        assert.equal(Math.sign(compare(a, b)), expected)
      }),
      { seed: 1, numRuns: 20_000 }
    )
  })
})
