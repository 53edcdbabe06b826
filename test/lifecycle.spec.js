import assert from 'node:assert/strict'
import { mutePort } from './support/mute.js'
import {
  assertDelivered,
  assertFindable,
  bytes,
  holders,
  id,
  inbox,
  of,
  populate,
  types
} from './support/nodes.js'
import { processes } from './support/processes.js'
import { eachOverlay } from './support/suite.js'
import { eventually, FAILURE_MS, MERGE_MS, TAKEOVER_MS } from './support/waiting.js'

const key = { type: 'album', value: 'Blue Train' }

/** Stops a node, twice over, in the middle of these calls. */
async function assertStops(node, calls) {
  const rejections = calls.map((call) => assert.rejects(call, { name: 'NotStartedError' }))
  const startedAt = performance.now()
  await Promise.all([node.stop(), node.stop(), ...rejections])
  assert.ok(performance.now() - startedAt < 2000, 'stop() takes less than 2 s')
  await node.stop()
}

eachOverlay('lifecycle', ({ overlay, start, settled, pick }) => {
  const { run } = processes()

  it('stops during a join', async () => {
    const net = await start(1)
    const [first] = net.nodes
    net.freeze(first)
    const node = await net.spawn({ bootstrap: first.getMultiaddrs() })
    const calls = [of(node).ready(), of(node).announce(key), holders(node, key)]
    await eventually(() => assert.ok(of(node).status().counters.sent > 0))
    await assertStops(node, calls)
  })

  it('stops during a lookup that nobody answers', async () => {
    const net = await start(3)
    const [a, b, asker] = net.nodes
    await populate(net.nodes, (i) => (i < 2 ? 'album' : 'other'))
    for (const node of [a, b]) net.freeze(node)
    await assertStops(asker, [holders(asker, key), of(asker).announce(key)])
  })

  it('stops during a dial to a mute peer', async () => {
    const mute = await mutePort()
    try {
      const node = await (await start(0)).spawn({ bootstrap: [mute.address] })
      await mute.dialled
      await assertStops(node, [of(node).ready()])
      assert.deepEqual(node.getDialQueue(), [])
    } finally {
      mute.close()
    }
  })

  it('leaves no tag or protocol behind', async () => {
    const { nodes } = await start(3)
    await populate(nodes, () => 'album')
    const [first] = nodes
    await first.stop()
    assert.deepEqual(
      (await first.peerStore.all()).flatMap(({ tags }) => [...tags.keys()]),
      []
    )
    assert.deepEqual(
      first.getProtocols().filter((name) => name.startsWith('/overlays/')),
      []
    )
    assert.equal(of(first).status().ready, false)
  })

  it('lets the process exit by itself', async () => {
    const { child, exited } = run('stops.js', overlay.name)
    let timers
    child.on('message', (left) => (timers = left))
    assert.deepEqual(await exited, [0, null])
    assert.deepEqual(timers, [])
  })

  it('hands roles over when nodes stop, with no wait for a time-out', async () => {
    const net = await start(7, { ...overlay.narrow, failureTimeout: 600_000 })
    const held = await populate(net.nodes.slice(0, 6), (i) => ['a', 'b', 'c', 'b', 'b', 'a'][i])
    while (net.nodes.length > 1) {
      await settled(net.nodes)
      await pick('root', net.nodes).stop()
      await eventually(() => assertFindable(net.nodes, held))
    }
    assert.deepEqual(await types(net.nodes[0]), of(net.nodes[0]).status().types)
  })

  for (const [index, which] of [
    [0, 'the founder'],
    [3, 'a member']
  ]) {
    it(`takes ${which} back, with its resources, after a stop and a start`, async () => {
      const { nodes } = await start(4)
      const held = await populate(nodes, (i) => `type ${i % 2}`)
      const node = nodes[index]
      const others = nodes.filter((other) => other !== node)
      const earlier = others.map(inbox)
      await assertDelivered(earlier, node, [])

      await node.stop()
      await eventually(() => assertFindable(others, held))
      await Promise.all([node.start(), of(node).announce(key)])
      await settled(nodes, MERGE_MS)
      await eventually(() => assertFindable(nodes, [...held, { node, ...key }]))

      const boxes = others.map(inbox)
      await of(node).broadcast(bytes('back'))
      await assertDelivered(boxes, node, ['back'])
    })
  }

  it('does not bring back what is given up while `ready` waits after a start', async () => {
    const { nodes } = await start(2)
    const [other, node] = nodes
    const [kept, left] = [
      { ...key, value: 'kept' },
      { ...key, type: 'left' }
    ]
    await of(node).announce([key, kept, left])
    await node.stop()
    const started = node.start()
    await Promise.all([started, of(node).ready(), of(node).withdraw(key), of(node).leave('left')])
    const { types: joined, resources } = of(node).status()
    assert.deepEqual([joined, resources], [[key.type], 1])
    const found = await Promise.all([key, kept, left].map((each) => holders(other, each)))
    assert.deepEqual(found, [[], [id(node)], []])
  })

  for (const [index, which] of [
    [0, 'the founder'],
    [1, 'a router'],
    [3, 'a member']
  ]) {
    it(`keeps nothing of the past life of ${which} that crashes and is back at once`, async () => {
      const net = await start(5, { failureTimeout: FAILURE_MS })
      const held = await populate(net.nodes, (i) => `type ${i % 2}`)
      await settled(net.nodes)
      const past = net.nodes[index]
      await assertDelivered(net.nodes.filter((node) => node !== past).map(inbox), past, [])

      const node = await net.restart(past)
      await of(node).announce(key)
      assert.deepEqual(await holders(net.nodes[1], key), [id(node)])
      await eventually(() => assertFindable(net.nodes, [...held, { node, ...key }]), TAKEOVER_MS)
      await settled(net.nodes)
      await assertDelivered(net.nodes.slice(0, -1).map(inbox), node, [])
    })
  }
})
