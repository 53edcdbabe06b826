import { Broadcaster, EVERYONE } from '@libp2p-overlays/core/protocol'
import assert from 'node:assert/strict'
import { Simulation } from '../dist/index.js'
import { contactOf } from '../dist/network/port.js'
import { CARRY, DROP, wireOf } from './wire.js'

const MIB = 1024 * 1024
const NEIGHBOURS = { n0: ['n1'], n1: ['n0', 'n2'], n2: ['n1'] }

/** Broadcasts alone, on three nodes in a row that never changes. */
const row = {
  overlay: 'row',
  create(runtime) {
    const neighbours = () => NEIGHBOURS[runtime.peer].map(contactOf)
    const broadcaster = new Broadcaster(runtime, {
      neighbours,
      hops: (_, from, fresh) =>
        neighbours().flatMap((to) => (fresh && to.peer !== from ? [{ to }] : [])),
      listens: () => true
    })
    return {
      start: () => broadcaster.enter(EVERYONE),
      met() {},
      *ready() {},
      broadcast: (data) => broadcaster.send(data, EVERYONE)
    }
  }
}

describe('broadcast repair', () => {
  it('tells a neighbour again that has restarted, and alone leads to a node that lacks a message', () => {
    const sim = new Simulation({ protocol: row })
    const [sender, middle, last] = [sim.add(), sim.add(), sim.add()]
    sim.run(1000)
    const heal = sim.isolate(last)
    sender.broadcast(Uint8Array.of(1)).wait()
    sim.run(15_000)
    assert.deepEqual([middle.messages.length, last.messages.length], [1, 0])
    middle.crash()
    middle.start()
    heal()
    assert.ok(sim.runUntil(() => last.messages.length === 1, 30_000))
  })

  it("fetches from the author what others' traffic has pushed out of every other buffer", () => {
    const sim = new Simulation({ protocol: row })
    const [sender, middle, last] = [sim.add(), sim.add(), sim.add()]
    sim.run(1000)
    wireOf(last).on(CARRY, ({ stream }) => (stream.author === sender.peer ? DROP : undefined))
    sender.broadcast(Uint8Array.of(1)).wait()
    for (let i = 0; i < 20; i++) {
      for (const node of [middle, last]) node.broadcast(new Uint8Array(MIB)).wait()
    }
    sim.run(30_000)
    const heard = last.messages.filter(({ from }) => from === sender.peer)
    assert.deepEqual([heard.length, last.gaps], [1, []])
  })
})
