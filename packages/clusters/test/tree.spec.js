import assert from 'node:assert/strict'
import fc from 'fast-check'
import { Tree } from '../dist/group/tree.js'

const LEADER = 'leader'

function depthOf(tree, peer) {
  return peer === LEADER ? 0 : 1 + depthOf(tree, tree.parentOf(peer))
}

function linksOf(tree, peer) {
  return `${tree.parentOf(peer)} ${tree.childrenOf(peer).sort()}`
}

describe('the tree of a group', () => {
  it('is a star while the leader has room, and then fills level by level', () => {
    const tree = new Tree(LEADER, 4, () => {})
    const peers = Array.from({ length: 4 + 12 + 1 }, (_, i) => `p${i}`)
    for (const peer of peers) tree.add(peer, 3)
    assert.deepEqual(
      peers.map((peer) => depthOf(tree, peer)),
      [...Array(4).fill(1), ...Array(12).fill(2), 3]
    )
  })

  it('moves an able latecomer to the top', () => {
    const tree = new Tree(LEADER, 2, () => {})
    for (let i = 0; i < 10; i++) tree.add(`weak${i}`, 2)
    tree.add('able', 15)
    assert.equal(tree.parentOf('able'), LEADER)
  })

  it('keeps its rules, and reports every change, through any joins and leaves', () => {
    const step = fc.record({
      peer: fc.integer({ min: 0, max: 40 }).map((i) => `p${i}`),
      capacity: fc.constantFrom(0, 1, 2, 3, 15)
    })
    const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
      const moved = new Set()
      const tree = new Tree(LEADER, 3, (peer) => moved.add(peer))
      const capacities = new Map([[LEADER, 3]])
      for (const { peer, capacity } of steps) {
        const before = new Map([...capacities.keys()].map((p) => [p, linksOf(tree, p)]))
        moved.clear()
        if (capacities.delete(peer)) {
          tree.remove(peer)
        } else {
          capacities.set(peer, capacity)
          tree.add(peer, capacity)
        }

        assert.deepEqual(new Set([LEADER, ...tree.members()]), new Set(capacities.keys()))
        for (const [member, room] of capacities) {
          const children = tree.childrenOf(member)
          const routers = children.filter((child) => capacities.get(child) > 0)
          assert.ok(routers.length <= room, `${member} has too many children`)
          if (room === 0) assert.deepEqual(children, [])
          for (const child of children) {
            assert.equal(tree.parentOf(child), member)
            if (member !== LEADER)
              assert.ok(capacities.get(child) <= room, `${child} has more capacity`)
          }
          if (before.get(member) !== linksOf(tree, member)) assert.ok(moved.has(member))
        }
      }
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })
})
