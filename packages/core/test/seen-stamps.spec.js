import fc from 'fast-check'
import assert from 'node:assert/strict'
import { SeenStamps } from '../dist/runtime/seen-stamps.js'

describe('the stamps seen from one author', () => {
  it('never forgets one', () => {
    fc.assert(
      fc.property(fc.array(fc.nat(500), { maxLength: 300, size: 'max' }), (stamps) => {
        const seen = new SeenStamps()
        for (const stamp of stamps) if (!seen.has(stamp)) seen.add(stamp)
        assert.ok(stamps.every((stamp) => seen.has(stamp)))
      })
    )
  })

  it('takes a frame that was overtaken, and the frames of a life that begins lower', () => {
    const seen = new SeenStamps()
    for (const first of [9e9, 5e9, 7e9]) {
      for (let stamp = first; stamp < first + 1000; stamp += 2) {
        for (const each of [stamp + 1, stamp]) {
          assert.equal(seen.has(each), false)
          seen.add(each)
        }
      }
    }
  })
})
