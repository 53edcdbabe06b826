import assert from 'node:assert/strict'
import { flood } from '../papers/hup/flood.ts'
import { measureJoins } from '../papers/hup/joins.ts'
import { measureQueries } from '../papers/hup/queries.ts'

describe("HUP's figures", () => {
  for (const arity of [2, 4]) {
    it(`finds the token and adds a node within the paper's bounds, for m = ${arity}`, () => {
      for (const { nodes, mostFindingToken, adding } of measureJoins(arity, [200, 600])) {
        const log = Math.log(nodes) / Math.log(arity)
        assert.ok(
          mostFindingToken > 0 && mostFindingToken <= 2 * log,
          `${mostFindingToken} at ${nodes}`
        )
        assert.ok(adding > 0 && adding <= 4 * log, `${adding} at ${nodes}`)
      }
    })
  }

  it('finds every rare value among 1,000 nodes, and visits under a tenth of them', () => {
    const [{ rare, bounded }] = measureQueries([1000], [2, 10])
    assert.equal(rare.success, 1)
    assert.ok(rare.mostVisited < 100, `${rare.mostVisited} nodes`)
    assert.ok(bounded[0].walk.success < bounded[1].walk.success)
  })

  it('counts the second copies of a flood, and passes them no further', () => {
    const triangle = [
      [1, 2],
      [0, 2],
      [0, 1]
    ]
    assert.deepEqual(flood(triangle, 0, 1), { reached: new Set([0, 1, 2]), messages: 2 })
    assert.equal(flood(triangle, 0, 5).messages, 4)
  })
})
