/** What the overlay owes to the application that hosts it, and to a peer that obeys back-pressure. */
import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { flood } from '../packages/core/test/support/flood.js'
import { holders, id, of, populate, values } from './support/nodes.js'
import { overlays } from './support/overlays.js'
import { rogue } from './support/rogue.js'
import { eachOverlay } from './support/suite.js'
import { eventually, throughout } from './support/waiting.js'

const key = { type: 'album', value: 'Blue Train' }
const MiB = 2 ** 20
/** Longer than the overlay takes to look over its connections */
const SWEEP_MS = 700

const hasLink = ({ streams }) => streams.some(({ protocol }) => protocol.startsWith('/overlays/'))

eachOverlay('as a guest', ({ overlay, start }) => {
  it("leaves open the application's connection when the link on it ends", async () => {
    const net = await start(1)
    const [hub] = net.nodes
    await of(hub).announce(key)
    // The application dials while the overlay does, after it, and from the other end
    const early = await net.spawn()
    const connections = [await early.dial(hub.getMultiaddrs())]
    const [late, callee] = [await net.add(), await net.add()]
    connections.push(await late.dial(hub.peerId), await hub.dial(callee.peerId))
    for (const node of [early, late, callee]) assert.deepEqual(await holders(node, key), [id(hub)])

    await of(hub).beforeStop()
    await of(hub).stop()
    await eventually(() => assert.ok(!connections.some(hasLink)))
    await throughout(SWEEP_MS, () => {
      assert.deepEqual(new Set(connections.map(({ status }) => status)), new Set(['open']))
    })
  })

  it('slows a peer that sends 64 MiB of requests, and never resets its stream (long)', async () => {
    const [server, client] = (await start(2, (i) => ({ clientMode: i > 0 }))).nodes
    await of(server).announce(key)
    const prefix = 'x'.repeat(1000)
    const request = await rogue(client).record(() => values(client, { type: key.type, prefix }))
    await of(client).stop()

    const protocol = `/overlays/${overlay.name}/default/1.0.0`
    const stream = await client.dialProtocol(server.getMultiaddrs(), protocol)
    stream.addEventListener('message', () => {})
    const { received } = of(server).status().counters
    const handled = () => (of(server).status().counters.received - received) * request.bytes.length
    await flood(stream, request.bytes, 64 * MiB)
    await eventually(() => assert.ok(handled() >= 64 * MiB || stream.status !== 'open'), 50_000)
    assert.equal(stream.status, 'open')
  })
})

describe('as a guest', () => {
  it("every overlay leaves open the application's connection when its link is idle (long)", async () => {
    await Promise.all(overlays.map(outlastIdleLink))
  })
})

async function outlastIdleLink({ factory }) {
  const net = await testnet({ overlay: factory, nodes: 4 })
  try {
    const held = await populate(net.nodes, (i) => `type ${i}`)
    const asker = await net.add({ clientMode: true, bootstrap: net.nodes[3].getMultiaddrs() })
    for (const each of held) await holders(asker, { type: each.type, value: each.value })
    const others = net.nodes.filter((node) => node !== asker)
    const connections = await Promise.all(others.map((node) => asker.dial(node.getMultiaddrs())))
    const linked = connections.filter(hasLink)
    await eventually(() => assert.ok(!linked.every(hasLink)), 45_000)
    await throughout(SWEEP_MS, () =>
      assert.ok(connections.every(({ status }) => status === 'open'))
    )
  } finally {
    await net.stop()
  }
}
