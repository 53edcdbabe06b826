import assert from 'node:assert/strict'
import { assertDelivered, assertFindable, collect, count, holders, id } from './support/nodes.js'
import { inbox, of, populate, values } from './support/nodes.js'
import { rogue } from './support/rogue.js'
import { eachOverlay, longUnless } from './support/suite.js'
import { deadline, eventually } from './support/waiting.js'

const type = 'file'
const MiB = 2 ** 20

eachOverlay('under load', ({ overlay, start }) => {
  /** One node that holds and routes everything, and two that only ask. */
  async function scene(resources) {
    const net = await start(3, (i) => ({ clientMode: i > 0 }))
    const [server, honest, greedy] = net.nodes
    await of(server).announce([...resources, { type, value: 'plain' }])
    const lookUp = async () =>
      assert.deepEqual(await holders(honest, { type, value: 'plain' }), [id(server)])
    await Promise.all([lookUp(), holders(greedy, { type, value: 'plain' })])
    return { server, greedy, lookUp }
  }

  it('answers others while one peer floods it with costly queries', async () => {
    const { greedy, lookUp } = await scene(
      count(1000).map((i) => ({ type, value: `${i} ${'word '.repeat(40)}` }))
    )
    const fuzzy = 'wurd '.repeat(60) + 'absent'
    const query = await rogue(greedy).record(() => values(greedy, { type, fuzzy }))
    const flood = rogue(greedy).flood(query, 20_000)
    await eventually(() => assert.ok(flood.replies > 0))
    for (let i = 0; i < 10; i++) await lookUp()
    assert.ok(flood.replies < 1000, `${flood.replies} of the flood came first`)
  })

  it('holds back the requests of a peer that does not read, and answers all when it does', async () => {
    const data = new Uint8Array(16 * 1024)
    const { server, greedy, lookUp } = await scene(
      count(16).map((i) => ({ type, value: `${i}`, data }))
    )
    const query = await rogue(greedy).record(() =>
      collect(of(greedy).search({ type, range: { min: `0${' '.repeat(400)}` } }, { limit: 1 }))
    )
    const linkOf = (node, to) => of(node).life.links.links.get(id(to))
    const [link, [[stream, reader]]] = [linkOf(server, greedy), linkOf(greedy, server).streams]
    reader.release = () => {}
    stream.pause()
    // The replies come to twice what a link may have waiting
    const flood = rogue(greedy).flood(query, 1000)
    await eventually(() => assert.ok(link.congested))
    for (let i = 0; i < 10; i++) await lookUp()
    assert.ok(link.queuedBytes < 32 * MiB && flood.replies === 0)
    delete reader.release
    stream.resume()
    await eventually(() => assert.equal(flood.replies, 1000), 30_000)
    assert.equal(linkOf(server, greedy), link)
  })

  it('gets through an honest burst with nothing sent twice', async () => {
    const { server, greedy } = await scene([])
    const retries = []
    const onProgress = (event) => event.type === 'overlay:retry' && retries.push(event)
    const found = await Promise.all(
      count(3000).map(() => holders(greedy, { type, value: 'plain' }, { onProgress }))
    )
    assert.deepEqual([new Set(found.flat()), found.flat().length], [new Set([id(server)]), 3000])
    assert.deepEqual(retries, [])
  })

  it(`works with 60 nodes of one type, each with maxConnections 16 and maxLinks 12${longUnless('pyramid', overlay)}`, async function () {
    this.timeout(180_000)
    const connectionManager = {
      maxConnections: 16,
      inboundConnectionThreshold: 10_000,
      maxIncomingPendingConnections: 1000
    }
    const net = await start(60, { maxLinks: 12 }, { connectionManager })
    const held = await populate(net.nodes, () => type)
    const [sender, ...others] = net.nodes.toReversed()
    const boxes = others.map(inbox)
    await Promise.all(
      held.map(async ({ node }, i) => {
        const { value } = held[(i + 7) % 60]
        assert.deepEqual(await holders(node, { type, value }, deadline(120_000)), [value])
      })
    )
    await assertFindable(net.nodes, held, [sender])
    await assertDelivered(boxes, sender, [])
    await assertDelivered(boxes, sender, [], type)
    await eventually(() => {
      for (const node of net.nodes) assert.ok(of(node).life.links.openPeers().length <= 12)
    })
  })
})
