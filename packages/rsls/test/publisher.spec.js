import { Holdings } from '@libp2p-overlays/core/protocol'
import { rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import { Simulation } from '@libp2p-overlays/sim'
import assert from 'node:assert/strict'
import { Publisher } from '../dist/member/publisher.js'
import { STORED } from '../dist/methods.js'

describe('rsls: the publisher', () => {
  it('restores lot after lot, although no owner can make a change firm until it has done', () => {
    const sim = new Simulation({ protocol: rslsProtocol() })
    const { runtime } = sim.add().process
    const holdings = new Holdings(runtime.peer, runtime.settings)
    const values = Array.from({ length: 10_000 }, (_, i) => `${i}`)
    for (const value of values) holdings.put({ type: 'chunk', value })
    const publisher = new Publisher(runtime, holdings, 'chunk')
    const membership = { edict: { version: 1 }, changed: publisher.changed }
    publisher.mark(values)
    publisher.begin(membership, function* ({ lot }) {
      return new Uint8Array(lot.changes.length).fill(STORED)
    })
    assert.ok(sim.runUntil(() => publisher.hasActedOn(1), 100))
  })
})
