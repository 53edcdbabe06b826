import { coversKeySpace, neighbourPrefixes } from '@libp2p-overlays/addressing'
import fc from 'fast-check'
import assert from 'node:assert/strict'
import { createHash } from 'node:crypto'
import { PrefixTree } from '../dist/head/prefix-tree.js'
import { keyOf } from '../dist/key.js'

function treeOf(...joins) {
  const tree = new PrefixTree('a')
  for (const [peer, candidate] of joins) tree.add(peer, candidate)
  return tree
}

const idsOf = (tree, peers) => [...peers].map((peer) => tree.idOf(peer))

describe('rsls: the prefix tree', () => {
  it('takes a key from the SHA-256 of the value', () => {
    const digest = createHash('sha256').update('Blue Träin').digest()
    assert.equal(parseInt(keyOf('Blue Träin'), 2), digest.readUInt32BE())
    assert.equal(keyOf('').length, 32)
  })

  it('has the father append 0, and the son 1', () => {
    assert.deepEqual(idsOf(treeOf(['b', 'a'], ['c', 'b']), 'abc'), ['0', '10', '11'])
  })

  it('redirects from a candidate that has a shallower neighbour', () => {
    const tree = treeOf(['b', 'a'], ['c', 'b'])
    assert.equal(tree.add('d', 'c'), 'a')
    assert.deepEqual(idsOf(tree, 'ad'), ['00', '01'])
  })

  it('has a father stand in for a neighbour that does not exist', () => {
    const neighbours = treeOf(['b', 'a'], ['c', 'b']).neighboursOf('11')
    assert.deepEqual(neighbours, [
      { id: '0', peer: 'a' },
      { id: '10', peer: 'b' }
    ])
  })

  it('has a sibling leaf absorb the prefix of one that leaves', () => {
    const tree = treeOf(['b', 'a'], ['c', 'b'])
    assert.deepEqual(tree.remove('b'), { moved: ['c'], lost: ['10'] })
    assert.deepEqual(idsOf(tree, 'ac'), ['0', '1'])
  })

  it('moves a deepest leaf into the prefix of one whose sibling has sons', () => {
    const tree = treeOf(['b'], ['c', 'a'])
    assert.deepEqual(tree.remove('b'), { moved: ['c', 'a'], lost: ['1', '00'] })
    assert.deepEqual(idsOf(tree, 'ac'), ['1', '0'])
  })

  it('covers each key once, and reports each change, through any joins and departures', () => {
    const steps = fc.array(fc.tuple(fc.nat(2), fc.nat()), { maxLength: 200, size: 'max' })
    const property = fc.property(steps, (list) => {
      const tree = new PrefixTree('head')
      const peers = ['head']
      for (const [i, [kind, pick]] of list.entries()) {
        const before = new Map(peers.map((peer) => [peer, tree.idOf(peer)]))
        if (kind > 0 || peers.length === 1) {
          tree.add(`p${i}`, peers[pick % peers.length])
          peers.push(`p${i}`)
        } else {
          const { moved } = tree.remove(peers.splice(1 + (pick % (peers.length - 1)), 1)[0])
          assert.deepEqual(
            moved.toSorted(),
            peers.filter((peer) => tree.idOf(peer) !== before.get(peer)).sort()
          )
        }
        assert.ok(coversKeySpace(idsOf(tree, peers)))
      }
      for (const id of idsOf(tree, peers)) {
        const neighbours = tree.neighboursOf(id)
        assert.ok(
          neighbourPrefixes(id).every((prefix, bit) => neighbours[bit].id.startsWith(prefix))
        )
      }
    })
    fc.assert(property, { seed: 1, numRuns: 50 })
  })
})
