import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Plan } from '../dist/super/plan.js'
import { count } from './support/network.js'

const TOP = 'top'

function planOf(arity, onMove = () => {}) {
  let nonce = 0
  return new Plan({
    superNode: TOP,
    capacity: 2,
    arity,
    nonce: () => Math.imul(++nonce, nonce * 0x9e3779b1 + 7) >>> 0,
    contactOf: (peer) => ({ peer, addresses: [] }),
    onMove
  })
}

const seatOf = (plan, peer) =>
  JSON.stringify([plan.parentOf(peer), plan.childrenOf(peer), plan.placeOf(peer)])

const sealOf = (plan, peer) =>
  plan
    .childrenOf(peer)
    .reduce((sum, child) => (sum + sealOf(plan, child)) >>> 0, plan.placeOf(peer).edge)

const reach = (plan, peer) => [
  peer,
  ...plan.childrenOf(peer).flatMap((child) => reach(plan, child))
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

describe("hup: a super node's plan", () => {
  it('stays full and in heap order, and tells each member whose place has changed', () => {
    fc.assert(
      fc.property(fc.integer({ min: 2, max: 4 }), steps, (arity, list) => {
        const moved = new Set()
        const plan = planOf(arity, (peer) => moved.add(peer))
        const members = new Map()
        for (const { rank, client, leaves, ...step } of list) {
          const peer = `p${step.peer}`
          const before = new Map(
            [TOP, ...members.keys()].map((each) => [
              each,
              [seatOf(plan, each), plan.parentOf(each), plan.placeOf(each).edge]
            ])
          )
          moved.clear()
          if (!members.has(peer)) {
            members.set(peer, { client, rank: client ? 0 : rank })
            plan.add(peer, client ? 0 : 2, { rank, proxy: `p${step.proxy}` })
          } else if (leaves) {
            members.delete(peer)
            plan.remove(peer)
          } else if (!members.get(peer).client) {
            members.get(peer).rank = rank + 1
            plan.rerank(peer, rank + 1)
          }

          const peers = [TOP, ...members.keys()]
          assert.deepEqual(reach(plan, TOP).sort(), peers.toSorted())
          const heap = peers.filter((each) => plan.placeOf(each).position !== undefined)
          assert.deepEqual(
            heap.map((each) => plan.placeOf(each).position).sort((a, b) => a - b),
            count(heap.length)
          )
          assert.equal(heap.filter((each) => plan.placeOf(each).token > 0).length, 1)
          for (const [each, own] of members) {
            const parent = plan.parentOf(each)
            const above = members.get(parent)
            assert.equal(heap.includes(each), own.rank > 0)
            assert.notEqual(above?.client, true)
            if (own.rank > 0 && above !== undefined) {
              assert.ok((above.rank - own.rank || peers.indexOf(each) - peers.indexOf(parent)) > 0)
            }
          }
          for (const each of peers) {
            const [seat, parent, edge] = before.get(each) ?? []
            if (seat !== seatOf(plan, each)) assert.ok(moved.has(each), `${each} was not told`)
            if (parent !== plan.parentOf(each)) assert.notEqual(plan.placeOf(each).edge, edge)
          }
          const seals = new Set(plan.childrenOf(TOP).map((child) => sealOf(plan, child)))
          assert.deepEqual(
            plan.uncovered((each) => each === TOP, seals),
            []
          )
        }
      }),
      { seed: 1, numRuns: 150 }
    )
  })

  it('takes no seal from before a move for the branch that it was in', () => {
    const plan = planOf(2)
    for (const i of count(6)) plan.add(`p${i}`, 2, { rank: 1 })
    const seals = new Set(plan.childrenOf(TOP).map((child) => sealOf(plan, child)))
    const uncovered = () => plan.uncovered((peer) => peer === TOP, seals).map(({ peer }) => peer)
    assert.deepEqual(uncovered(), [])
    // Up and down again: the same shape, but it may have announced meanwhile
    plan.rerank('p2', 2)
    plan.rerank('p2', 1)
    assert.equal(plan.parentOf('p2'), 'p0')
    assert.deepEqual(uncovered(), ['p0'])
  })
})
