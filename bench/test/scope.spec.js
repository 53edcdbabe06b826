import assert from 'node:assert/strict'
import { growScope } from '../papers/scope.ts'

describe('an RSLS scope as it grows', () => {
  it('keeps to half of log N hops, and adds as much to a join at each doubling', () => {
    const rows = [...growScope([100, 400, 1600])]
    for (const { members, meanHops } of rows) {
      assert.ok(Math.abs(meanHops - Math.log2(members) / 2) <= 1, `${meanHops} hops at ${members}`)
    }
    const [first, second] = [1, 2].map((i) => rows[i].joinFrames - rows[i - 1].joinFrames)
    assert.ok(first > 0 && second < 1.5 * first, JSON.stringify(rows))
  })
})
