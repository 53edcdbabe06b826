import assert from 'node:assert/strict'
import {
  assertDelivered,
  assertFindable,
  bytes,
  count,
  holders,
  id,
  ids,
  inbox,
  members,
  of,
  populate,
  types,
  values,
  viewsOf
} from './support/nodes.js'
import { eachMode, sideBySide } from './support/suite.js'
import { deadline, eventually, MERGE_MS } from './support/waiting.js'

const key = { type: 'album', value: 'Blue Train' }

eachMode('joining', ({ overlay, start, settled }) => {
  for (const size of [1, 2, 3]) {
    it(`makes every call work with ${size} of them`, async () => {
      const { nodes } = await start(size, {}, { connectionManager: {} })
      const last = nodes.at(-1)
      const boxes = nodes.slice(0, -1).map(inbox)
      assert.deepEqual(await types(last), [])

      for (const node of nodes) await of(node).join('fans')
      await of(last).announce(key)
      for (const node of nodes) {
        assert.deepEqual(await holders(node, key), [id(last)])
        assert.deepEqual(await values(node, { type: 'album', prefix: 'blue' }), [key.value])
        assert.deepEqual(await members(node, 'fans'), ids(nodes))
        assert.deepEqual(await types(node), ['album', 'fans'])
      }
      await assertDelivered(boxes, last, [])
      await assertDelivered(boxes, last, [], 'fans')

      await of(last).withdraw(key)
      await of(last).leave('fans')
      assert.deepEqual(await holders(nodes[0], key), [])
      assert.deepEqual(await members(nodes[0], 'fans'), ids(nodes.slice(0, -1)))
      await settled(nodes)
    })
  }

  it('finds what a node announced in the tick that it started', async () => {
    const net = await start(2)
    for (const i of count(8)) {
      const resource = { type: `type ${i % 3}`, value: `${i}` }
      const node = await net.spawn()
      await of(node).announce(resource)
      const found = await Promise.all(net.nodes.map((asker) => holders(asker, resource)))
      assert.deepEqual(
        found,
        net.nodes.map(() => [id(node)])
      )
    }
  })

  it('takes in a crowd that joins and claims the same types at once', async () => {
    const net = await start(1)
    const crowd = await Promise.all(count(15).map(() => net.spawn()))
    const held = crowd.map((node, i) => ({ node, type: `type ${i % 5}`, value: id(node) }))
    await Promise.all(held.map(({ node, ...resource }) => of(node).announce(resource)))
    await assertFindable(net.nodes, held)
    await settled(net.nodes)
  })

  it('lets a node join through any member', async () => {
    const net = await start(5, (i) => ({ clientMode: i === 4 }))
    const held = await populate(net.nodes.slice(0, 3), (i) => (i === 0 ? 'a' : 'b'))
    for (const entrance of net.nodes) {
      const node = await net.add({ bootstrap: entrance.getMultiaddrs() })
      held.push(...(await populate([node], () => 'b')))
    }
    await assertFindable(net.nodes, held)
    await settled(net.nodes)
  })

  it('serves clients without giving them a routing role', async () => {
    const libp2p = (i) => (i === 3 ? { addresses: { listen: [] } } : {})
    const { nodes } = await start(6, (i) => ({ clientMode: i === 2 || i === 3 }), libp2p)
    const clients = nodes.slice(2, 4)
    const held = [
      ...(await populate(clients, () => 'only clients')),
      ...(await populate(nodes.toReversed().slice(2), () => 'mixed'))
    ]
    await assertFindable(nodes, held)
    assert.deepEqual(await members(nodes[5], 'only clients'), ids(clients))
    assert.deepEqual(await types(clients[1]), ['mixed', 'only clients'])

    for (const sender of [nodes[5], clients[1]]) {
      const others = (among) => among.filter((node) => node !== sender).map(inbox)
      await assertDelivered(others(nodes), sender, [])
      await assertDelivered(others(clients), sender, [], 'only clients')
    }
    await settled(nodes)
    assert.deepEqual(viewsOf(clients).filter(overlay.routes), [])

    await of(clients[1]).leave('only clients')
    assert.deepEqual(await values(nodes[4], { type: 'only clients' }), [id(clients[0])])
  })
})

sideBySide('finding the overlay', ({ overlay, settled, test }) => {
  test('keeps trying the list until a member is there', async (start) => {
    const net = await start(1)
    const [first] = net.nodes
    const bootstrap = first.getMultiaddrs()
    await net.kill(first)

    const node = await net.spawn({ bootstrap })
    await assert.rejects(of(node).announce(key, deadline(200)), (error) => {
      assert.equal(error.name, 'NotJoinedError')
      return error.message.includes(`${bootstrap[0]}`)
    })
    assert.deepEqual([of(node).status().ready, of(node).status().resources], [false, 0])

    const again = await net.restart(first, { bootstrap })
    await of(node).announce(key)
    assert.deepEqual(await holders(again, key), [id(node)])
  })

  test('joins through an address that names no peer', async (start) => {
    const net = await start(1)
    const [first] = net.nodes
    const address = first.getMultiaddrs()[0].decapsulate(`/p2p/${id(first)}`)
    await of(first).announce(key)
    assert.deepEqual(await holders(await net.add({ bootstrap: [address] }), key), [id(first)])
  })

  test('makes one overlay of nodes that are all on the list', async (start) => {
    const net = await start(3, { bootstrap: [] })
    const past = net.nodes
    const bootstrap = past.flatMap((node) => node.getMultiaddrs())
    await Promise.all(past.map((node) => net.kill(node)))
    const nodes = await Promise.all(past.map((node) => net.restart(node, { bootstrap })))
    const held = await populate(nodes, (i) => `type ${i % 2}`)
    await assertFindable(nodes, held)
    await settled(nodes, MERGE_MS)
  })

  test('merges two overlays after a plain dial', async (start) => {
    const [left, right] = await Promise.all([start(4), start(3)])
    const held = [
      ...(await populate(left.nodes, (i) => ['left', 'both'][i % 2])),
      ...(await populate(right.nodes, (i) => ['both', 'right'][i % 2]))
    ]
    const nodes = [...left.nodes, ...right.nodes]
    await left.nodes[3].dial(right.nodes[2].getMultiaddrs())
    await settled(nodes, MERGE_MS)
    await eventually(() => assertFindable(nodes, held))
    await assertDelivered(nodes.slice(1).map(inbox), nodes[0], [])
  })

  test('keeps overlays of different names apart, even on one node', async (start) => {
    const libp2p = () => ({ services: { second: overlay.factory({ name: 'second' }) } })
    const [a, b] = (await start(2, {}, libp2p)).nodes
    const [other] = (await start(1, { name: 'other' })).nodes
    await other.dial(a.getMultiaddrs())
    const [box, second] = [a, { services: { overlay: a.services.second } }].map(inbox)

    await of(other).announce({ type: 'album', value: 'other' })
    await of(b).announce({ type: 'album', value: 'default' })
    await b.services.second.announce({ type: 'album', value: 'second' })
    await eventually(async () => {
      const asker = { services: { overlay: a.services.second } }
      assert.deepEqual(await values(asker, { type: 'album' }), ['second'])
    })
    assert.deepEqual(await values(a, { type: 'album' }), ['default'])
    assert.deepEqual(await values(other, { type: 'album' }), ['other'])

    await of(other).broadcast(bytes('other'))
    await assertDelivered([box], b, [])
    assert.deepEqual([box.messages.length, second.messages.length], [1, 0])
  })

  test('gives no place to a peer that admit refuses', async (start) => {
    const refused = new Set()
    const net = await start(2, { admit: async (peer) => !refused.has(`${peer}`) })
    const [first] = net.nodes
    const past = await net.add({ bootstrap: [] })
    refused.add(id(past))
    const bootstrap = first.getMultiaddrs()
    await net.kill(past)

    const libp2p = { privateKey: past.components.privateKey }
    const stranger = await (await start(0, { bootstrap }, libp2p)).spawn()
    await assert.rejects(of(stranger).announce(key, deadline(500)), { name: 'NotJoinedError' })
    assert.deepEqual(await types(first), [])
  })

  test("works within libp2p's default limits", async (start) => {
    const net = await start(1, {}, { connectionManager: {} })
    await Promise.all(count(11).map(() => net.spawn()))
    const held = net.nodes.map((node, i) => ({ node, type: `type ${i % 4}`, value: id(node) }))
    await Promise.all(held.map(({ node, ...resource }) => of(node).announce(resource)))
    await assertFindable(net.nodes, held)
    await assertDelivered(net.nodes.slice(0, -1).map(inbox), net.nodes.at(-1), [])
    await settled(net.nodes)
  })
})
