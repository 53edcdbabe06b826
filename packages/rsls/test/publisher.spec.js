import { rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import assert from 'node:assert/strict'
import { ClusterNetwork, count } from '../../../test/support/network.js'
import { wireOf } from '../../sim/test/wire.js'
import { STORE, STORED } from '../dist/wire/index.js'

const type = 'chunk'

describe('rsls: a holder', () => {
  it('restores batch after batch, although no owner can make a change committed until it has done', () => {
    const net = new ClusterNetwork(rslsProtocol, { settings: { shortcuts: false } })
    const [head, , holder] = net.populate([type, type, type])
    const announcing = holder.announce(count(6000).map((i) => ({ type, value: `${i}` })))
    const times = []
    wireOf(holder).onReply(STORE, ({ results }) => {
      if (results.includes(STORED)) times.push(net.sim.now)
    })
    // The index is lost while the announcement is still under way
    head.stop()
    announcing.wait()
    assert.ok(times.length >= 10, `${times.length} batches`)
    assert.ok(times[9] - times[0] < 100, `Ten batches took ${times[9] - times[0]} ms`)
  })
})
