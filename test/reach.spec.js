// Whether a node takes routing roles follows its addresses, at its start and ever after.
import { circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { tcp } from '@libp2p/tcp'
import { multiaddr } from '@multiformats/multiaddr'
import assert from 'node:assert/strict'
import { assertFindable, count, populate, viewsOf } from './support/nodes.js'
import { holders, peersOf, simulated } from './support/simulated.js'
import { eachOverlay, sideBySide } from './support/suite.js'
import { eventually, MERGE_MS } from './support/waiting.js'

const TCP = '/ip4/127.0.0.1/tcp/0'
const type = 'album'
const SEEDS = Number(process.env.REACH_SEEDS ?? 6)

sideBySide('a node that can be dialled', ({ overlay, settled, test }) => {
  const routing = (nodes) => viewsOf(nodes).map(overlay.routes)

  /** The second node can be in charge only if it counts as dialable, since the first is a client. */
  async function beside(start, addresses) {
    const libp2p = (i) => ({
      transports: [tcp(), circuitRelayTransport()],
      ...(i === 1 && { addresses })
    })
    const { nodes } = await start(2, (i) => ({ clientMode: i === 0 }), libp2p)
    return { nodes, held: await populate(nodes, () => type) }
  }

  test("routes although it also listens on /p2p-circuit, as Helia's nodes do", async (start) => {
    const { nodes, held } = await beside(start, { listen: [TCP, '/p2p-circuit'] })
    await eventually(() => assert.deepEqual(routing(nodes), [false, true]))
    await assertFindable(nodes, held)
  })

  test('routes once it has gained an address', async (start) => {
    const { nodes, held } = await beside(start, { listen: [] })
    assert.deepEqual(routing(nodes), [true, false])
    await nodes[1].components.transportManager.listen([multiaddr(TCP)])
    await assertFindable(nodes, held)
    await eventually(() => assert.deepEqual(routing(nodes), [false, true]), MERGE_MS)
    await assertFindable(nodes, held)
    await settled(nodes)
  })

  test('hands its roles over once it has lost its address', async (start) => {
    const hidden = { now: false }
    const announceFilter = (addresses) => (hidden.now ? [] : addresses)
    const libp2p = (i) => (i === 0 ? { addresses: { listen: [TCP], announceFilter } } : {})
    const { nodes } = await start(3, {}, libp2p)
    const held = await populate(nodes, () => type)
    assert.ok(routing(nodes)[0])
    hidden.now = true
    await nodes[0].components.transportManager.listen([multiaddr(TCP)])
    await assertFindable(nodes, held)
    await eventually(() => assert.ok(!routing(nodes)[0]), MERGE_MS)
    await assertFindable(nodes, held)
    await settled(nodes)
  })
})

eachOverlay('nodes that gain and lose their addresses, simulated', ({ overlay }) => {
  function setDialable(node, dialable) {
    const { runtime, machine, port } = node.process
    port.refusesUntil = dialable ? 0 : Infinity
    runtime.enter(() => {
      runtime.settings.clientMode = !dialable
      machine.moved()
    })
  }

  it('never cause a miss or a lost broadcast, and end with the roles where they belong', () => {
    for (const seed of count(SEEDS)) {
      const keys = count(3).map((i) => ({ type: `type ${i}`, value: 'v' }))
      const net = simulated(overlay, 12, (i) => keys[i % 3].type, { seed, latencyMs: [1, 20] })
      const { sim, nodes } = net
      for (const [i, node] of nodes.entries()) node.announce(keys[i % 3]).wait()
      const lasting = sim.random.sample(nodes, 3)
      const fickle = nodes.filter((node) => !lasting.includes(node))
      const [sender] = lasting

      for (const round of count(12)) {
        const node = sim.random.pick(fickle)
        setDialable(node, node.settings.clientMode)
        sim.run(sim.random.pick([0, 30, 100]))
        sender.broadcast(Uint8Array.of(round))
        for (const [k, key] of keys.entries()) {
          const expected = peersOf(nodes.filter((_, i) => i % 3 === k))
          assert.deepEqual(holders(sim.random.pick(nodes), key), expected, `seed ${seed}`)
        }
        sim.run(sim.random.pick([0, 500, 5000]))
      }

      sim.run(45_000)
      overlay.assertStructure(net.views())
      for (const [i, view] of net.views().entries()) {
        if (nodes[i].settings.clientMode) assert.ok(!overlay.routes(view), `seed ${seed}: n${i}`)
        if (nodes[i] !== sender)
          assert.deepEqual(
            nodes[i].messages.map(({ data }) => data[0]),
            count(12)
          )
      }
    }
  })

  it("keep a type's only holder findable while it becomes a client", () => {
    const { sim, nodes } = simulated(overlay, 2, (i) => `type ${i}`, { latencyMs: [10, 30] })
    const [asker, holder] = nodes
    const key = { type: 'type 1', value: 'v' }
    holder.announce(key).wait()
    sim.run(5000)
    setDialable(holder, false)
    const calls = count(50).map(() => {
      sim.run(20)
      return asker.lookup(key)
    })
    // A handover takes a few round trips, and no recovery period
    sim.run(2000)
    for (const { outcome, results } of calls) assert.deepEqual([outcome, results.length], ['ok', 1])
  })

  it("find another head for a client's type when its stand-in becomes a client", () => {
    const { sim, nodes } = simulated(overlay, 2, () => 'other')
    const client = sim.add({ bootstrap: [nodes[0]], settings: { clientMode: true } })
    const key = { type, value: 'v' }
    client.announce(key).wait()
    sim.run(5000)
    setDialable(nodes[0], false)
    sim.run(5000)
    assert.deepEqual(holders(nodes[1], key), [client.peer])
  })
})
