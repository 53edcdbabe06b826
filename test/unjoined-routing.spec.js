// Content routing on a node that has not joined must not stand in the way of the rest of libp2p.
import { contentRoutingSymbol } from '@libp2p/interface'
import { MemoryDatastore } from 'datastore-core'
import assert from 'node:assert/strict'
import { cidOf, providers } from './support/content.js'
import { mutePort } from './support/mute.js'
import { id, of } from './support/nodes.js'
import { sideBySide } from './support/suite.js'
import { deadline, eventually } from './support/waiting.js'

/** A call that waited for the overlay would meet this deadline, and throw. */
const soon = () => deadline(10_000)

/** Another service that routes content, and knows one provider of everything. */
const otherRouter = (provider) => () => ({
  [contentRoutingSymbol]: {
    async *findProviders() {
      yield { id: provider.peerId, multiaddrs: [] }
    }
  }
})

sideBySide('content routing before a join', ({ test }) => {
  test("gives another router's answer, and deletes, whether the seed is down or silent", async (start) => {
    const down = await start(1)
    const [provider] = down.nodes
    const [address] = provider.getMultiaddrs()
    await down.stop()
    const mute = await mutePort()
    const cid = await cidOf('a block')
    try {
      const net = await start(0, {}, { services: { other: otherRouter(provider) } })
      for (const seed of [address, mute.address]) {
        const node = await net.spawn({ bootstrap: [seed] })
        assert.deepEqual(await providers(node, cid, soon()), [id(provider)])
        await node.contentRouting.cancelReprovide(cid, soon())
        assert.equal(of(node).status().ready, false)
      }
    } finally {
      mute.close()
    }
  })

  test('still finds a provider in the tick that the node starts', async (start) => {
    const net = await start(2)
    const cid = await cidOf('a block')
    await net.nodes[1].contentRouting.provide(cid)
    assert.deepEqual(await providers(await net.spawn(), cid), [id(net.nodes[1])])
  })

  test('does not provide after the join what was deleted before it', async (start) => {
    const datastore = new MemoryDatastore()
    const net = await start(2, {}, (i) => (i === 1 ? { datastore } : {}))
    const [seed, past] = net.nodes
    const bootstrap = seed.getMultiaddrs()
    const [stored, pending, kept] = await Promise.all(['stored', 'pending', 'kept'].map(cidOf))
    for (const cid of [stored, kept]) await past.contentRouting.provide(cid)
    await net.stop()

    const { privateKey } = past.components
    const node = await (await start(0, { bootstrap }, { datastore, privateKey })).spawn()
    const providing = node.contentRouting.provide(pending)
    for (const cid of [stored, pending]) await node.contentRouting.cancelReprovide(cid, soon())
    assert.equal(of(node).status().resources, 1)

    const listen = [`${bootstrap[0]}`.split('/p2p/')[0]]
    const libp2p = { privateKey: seed.components.privateKey, addresses: { listen } }
    const [again] = (await start(1, {}, libp2p)).nodes
    await providing
    await of(node).ready()
    assert.deepEqual(await providers(again, kept), [id(node)])
    assert.deepEqual(await providers(again, stored), [])
    await eventually(async () => assert.deepEqual(await providers(again, pending), []))
  })
})
