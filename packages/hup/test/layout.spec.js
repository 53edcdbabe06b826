import assert from 'node:assert/strict'
import fc from 'fast-check'
import { HeapLayout } from '../dist/tree/layout.js'
import { count } from './support/network.js'

const TOP = 'top'

function planOf(arity, onMove = () => {}) {
  let nonce = 0
  return new HeapLayout({
    superNode: TOP,
    capacity: 2,
    arity,
    nonce: () => Math.imul(++nonce, nonce * 0x9e3779b1 + 7) >>> 0,
    contactOf: (peer) => ({ peer, addresses: [] }),
    onMove
  })
}

const assignmentOf = (layout, peer) =>
  JSON.stringify([layout.parentOf(peer), layout.childrenOf(peer), layout.placeOf(peer)])

const sealOf = (layout, peer) =>
  layout
    .childrenOf(peer)
    .reduce((sum, child) => (sum + sealOf(layout, child)) >>> 0, layout.placeOf(peer).edge)

const reach = (layout, peer) => [
  peer,
  ...layout.childrenOf(peer).flatMap((child) => reach(layout, child))
]

const steps = fc.array(
  fc.record({
    peer: fc.nat(24),
    proxy: fc.nat(24),
    rank: fc.nat(4),
    client: fc.boolean(),
    leaves: fc.boolean()
  }),
  { maxLength: 120, size: 'max' }
)

describe("hup: a super node's layout", () => {
  it('stays full and in heap order, and tells each member whose place has changed', () => {
    fc.assert(
      fc.property(fc.integer({ min: 2, max: 4 }), steps, (arity, list) => {
        const moved = new Set()
        const layout = planOf(arity, (peer) => moved.add(peer))
        const members = new Map()
        for (const { rank, client, leaves, ...step } of list) {
          const peer = `p${step.peer}`
          const before = new Map(
            [TOP, ...members.keys()].map((each) => [
              each,
              [assignmentOf(layout, each), layout.parentOf(each), layout.placeOf(each).edge]
            ])
          )
          moved.clear()
          if (!members.has(peer)) {
            members.set(peer, { client, rank: client ? 0 : rank })
            layout.add(peer, client ? 0 : 2, { rank, proxy: `p${step.proxy}` })
          } else if (leaves) {
            members.delete(peer)
            layout.remove(peer)
          } else if (!members.get(peer).client) {
            members.get(peer).rank = rank + 1
            layout.rerank(peer, rank + 1)
          }

          const peers = [TOP, ...members.keys()]
          assert.deepEqual(reach(layout, TOP).sort(), peers.toSorted())
          const heap = peers.filter((each) => layout.placeOf(each).position !== undefined)
          assert.deepEqual(
            heap.map((each) => layout.placeOf(each).position).sort((a, b) => a - b),
            count(heap.length)
          )
          assert.equal(heap.filter((each) => layout.placeOf(each).token > 0).length, 1)
          for (const [each, own] of members) {
            const parent = layout.parentOf(each)
            const above = members.get(parent)
            assert.equal(heap.includes(each), own.rank > 0)
            assert.notEqual(above?.client, true)
            if (own.rank > 0 && above !== undefined) {
              assert.ok((above.rank - own.rank || peers.indexOf(each) - peers.indexOf(parent)) > 0)
            }
          }
          for (const each of peers) {
            const [assignment, parent, edge] = before.get(each) ?? []
            if (assignment !== assignmentOf(layout, each))
              assert.ok(moved.has(each), `${each} was not told`)
            if (parent !== layout.parentOf(each)) assert.notEqual(layout.placeOf(each).edge, edge)
          }
          const checksums = new Set(layout.childrenOf(TOP).map((child) => sealOf(layout, child)))
          assert.deepEqual(
            layout.unskipped(checksums).filter((each) => each !== TOP),
            []
          )
        }
      }),
      { seed: 1, numRuns: 150 }
    )
  })

  it('takes no checksum from before a move for the branch that it was in', () => {
    const layout = planOf(2)
    for (const i of count(6)) layout.add(`p${i}`, 2, { rank: 1 })
    const checksums = new Set(layout.childrenOf(TOP).map((child) => sealOf(layout, child)))
    const uncovered = () =>
      layout.unskipped(checksums).filter((peer) => layout.parentOf(peer) === TOP)
    assert.deepEqual(uncovered(), [])
    // Up and down again: the same shape, but it may have announced meanwhile
    layout.rerank('p2', 2)
    layout.rerank('p2', 1)
    assert.equal(layout.parentOf('p2'), 'p0')
    assert.deepEqual(uncovered(), ['p0'])
  })
})
