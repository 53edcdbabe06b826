import { rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import assert from 'node:assert/strict'
import { ClusterNetwork, count } from '../../../test/support/network.js'
import { wireOf } from '../../sim/test/wire.js'
import { GET_PLACE } from '../dist/wire/index.js'

const type = 'chunk'
const overlap = (a, b) => a.startsWith(b) || b.startsWith(a)

describe('rsls: the head of a scope', () => {
  it('has nobody wait for a prefix that is no longer its own, and may now be its father’s', () => {
    const net = new ClusterNetwork(rslsProtocol)
    net.populate([type])
    const members = count(6).map(() => net.spawn())
    const replies = []
    for (const node of members) {
      // The prefix that the member got in a split, under each of its tickets
      const prefixes = new Map()
      wireOf(node).onReply(GET_PLACE, ({ id, split }, { request: { ticket } }) => {
        if (split !== undefined) prefixes.set(ticket, split.id)
        if (id !== undefined) replies.push({ id, awaited: split?.id, first: prefixes.get(ticket) })
      })
    }
    for (let i = 0; i < 100; i++) {
      const node = net.sim.random.pick(members)
      node[node.status().types.includes(type) ? 'leave' : 'join'](type).wait()
      net.sim.run(500)
    }

    const moved = replies.filter(({ id, first }) => first !== undefined && !overlap(id, first))
    assert.ok(moved.length > 0, 'no member lost the prefix that a split had given it')
    assert.deepEqual(
      moved.filter(({ awaited }) => awaited !== undefined),
      []
    )
  })
})
