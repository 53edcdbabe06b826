import assert from 'node:assert/strict'
import fc from 'fast-check'
import {
  coversKeySpace,
  highestDifferingBit,
  neighbourPrefixes,
  ownsKey,
  parentId,
  saturation,
  siblingId,
  splitId
} from '../dist/index.js'

const ids = (maxLength) => fc.string({ unit: fc.constantFrom('0', '1'), maxLength })
const bitsOf = (key) => [...key].map((byte) => byte.toString(2).padStart(8, '0')).join('')

function grow(fathers) {
  const leaves = ['']
  for (const pick of fathers) {
    const at = pick % leaves.length
    const { father, son } = splitId(leaves[at])
    leaves[at] = father
    leaves.push(son)
  }
  return leaves
}

describe('prefix ids', () => {
  it("splits as in the paper's example", () => {
    assert.deepEqual(splitId('1101'), { father: '11010', son: '11011' })
    assert.deepEqual([siblingId('11010'), siblingId('11011')], ['11011', '11010'])
    assert.equal(parentId('11011'), '1101')
  })

  it('has a neighbour for each bit', () => {
    assert.deepEqual(neighbourPrefixes('1101'), ['0', '10', '111', '1100'])
    assert.deepEqual(neighbourPrefixes(''), [])
  })

  it('owns the keys under it, and routes the rest to the right neighbour', () => {
    const keys = fc.uint8Array({ minLength: 4, maxLength: 4 })
    fc.assert(
      fc.property(keys, fc.nat(28), ids(4), (key, shared, rest) => {
        const bits = bitsOf(key)
        const id = bits.slice(0, shared) + rest
        assert.equal(ownsKey(id, key), bits.startsWith(id))
        const neighbour = neighbourPrefixes(id).findIndex((prefix) => bits.startsWith(prefix))
        assert.equal(highestDifferingBit(id, key) ?? -1, neighbour)
      }),
      { seed: 1, numRuns: 1000 }
    )
  })

  it('judges a cover as counting the owners of every key does', () => {
    const keys = Array.from({ length: 256 }, (_, byte) => bitsOf([byte]))
    const trees = fc.array(fc.nat(), { maxLength: 8 }).map(grow)
    const extras = fc.array(ids(3), { maxLength: 2 })
    fc.assert(
      fc.property(trees, fc.nat(2), extras, (tree, lost, extra) => {
        assert.ok(coversKeySpace(tree))
        const leaves = [...tree.slice(lost), ...extra]
        const once = keys.every((key) => leaves.filter((id) => key.startsWith(id)).length === 1)
        assert.equal(coversKeySpace(leaves), once)
      }),
      { seed: 1, numRuns: 2000 }
    )
  })

  it('measures saturation', () => {
    assert.equal(saturation(['']), 1)
    assert.equal(saturation(['0', '10', '11']), 3 / 4)
    assert.equal(saturation(new Set(['00', '01', '10', '11'])), 1)
  })

  it('names a bad argument', () => {
    assert.throws(() => splitId('012'), /RangeError: id .* "012"/)
    assert.throws(() => splitId(101), /TypeError: id must be a string/)
    assert.throws(() => siblingId(''), /RangeError: the empty id/)
    assert.throws(() => ownsKey('0'.repeat(9), Uint8Array.of(0)), /RangeError: .* 9 bits/)
    assert.throws(() => ownsKey('0', '0'), /TypeError: key/)
    assert.throws(() => coversKeySpace('01'), /TypeError: ids/)
  })
})
