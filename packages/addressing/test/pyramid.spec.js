import assert from 'node:assert/strict'
import {
  broadcastChildren,
  diameter,
  isComplete,
  leftBranch,
  levelCount,
  levelOf,
  neighbours,
  positionOf,
  rightBranch
} from '../dist/index.js'

const below = (end) => Array.from({ length: end }, (_, i) => i)

function farthestFrom(start, heads) {
  const hops = new Map([[start, 0]])
  for (const [code, count] of hops) {
    for (const next of neighbours(code, heads)) if (!hops.has(next)) hops.set(next, count + 1)
  }
  return Math.max(...hops.values())
}

describe('pyramid geometry', () => {
  it('puts k heads on level k', () => {
    assert.deepEqual(below(11).map(levelOf), [1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 5])
    assert.deepEqual(below(22).slice(1).filter(isComplete), [1, 3, 6, 10, 15, 21])
    const first = (92_682 * 92_681) / 2
    assert.deepEqual([levelOf(first - 1), levelOf(first)], [92_681, 92_682])
  })

  it("has the paper's branches", () => {
    assert.deepEqual(leftBranch(0, 15), [0, 1, 3, 6, 10])
    assert.deepEqual(rightBranch(0, 15), [0, 2, 5, 9, 14])
    assert.deepEqual(leftBranch(2, 15), [2, 4, 7, 11])
    assert.deepEqual(leftBranch(13, 15, 13), [13, 14, 1, 4, 8])
  })

  it("has the paper's virtual neighbours", () => {
    assert.deepEqual(neighbours(4, 15, 0), [1, 2, 7, 8])
    assert.deepEqual(neighbours(4, 15, 13), [1, 8, 9])
  })

  it("opens a fourth level for the seventh type of the paper's Example 1", () => {
    assert.deepEqual([levelCount(6), levelCount(7)], [3, 4])
    assert.deepEqual(neighbours(6, 7), [3])
    assert.deepEqual(rightBranch(0, 7), [0, 2, 5])
  })

  it('has the diameter that a search of the graph finds', () => {
    assert.equal(diameter(15), 8)
    for (let heads = 1; heads <= 60; heads++) {
      const distances = below(heads).map((code) => farthestFrom(code, heads))
      assert.equal(diameter(heads), Math.max(...distances))
    }
  })

  it('names a bad argument', () => {
    assert.throws(() => neighbours(0, 7, 2), /RangeError: .* 7 heads is incomplete/)
    assert.throws(() => positionOf(6, 6), /RangeError: code/)
    assert.throws(() => broadcastChildren(0, 6, { root: 6 }), /RangeError: root/)
    assert.throws(() => levelCount(0), /RangeError: heads/)
  })
})

describe('pyramid broadcast', () => {
  it('forks along the right branch, or along the left in the mirror image', () => {
    const childrenWith = (mirror) => below(6).map((code) => broadcastChildren(code, 8, { mirror }))
    assert.deepEqual(childrenWith(false), [[1, 2], [3], [4, 5], [6], [7], []])
    assert.deepEqual(childrenWith(true), [[2, 1], [4, 3], [5], [7, 6], [], []])
  })

  for (const mirror of [false, true]) {
    it(`reaches each head once, at every size and root${mirror ? ', mirrored' : ''}`, () => {
      for (let heads = 1; heads <= 200; heads++) {
        for (const root of isComplete(heads) ? below(heads) : [0]) {
          const reached = new Set([root])
          for (const code of reached) {
            for (const child of broadcastChildren(code, heads, { root, mirror })) {
              assert.ok(!reached.has(child))
              assert.ok(neighbours(child, heads, root).includes(code))
              assert.ok(positionOf(code, heads, root) < positionOf(child, heads, root))
              reached.add(child)
            }
          }
          assert.equal(reached.size, heads)
        }
      }
    })
  }
})
