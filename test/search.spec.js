import assert from 'node:assert/strict'
import { catalogue, queries, scan } from './support/catalogue.js'
import { collect, count, of, values } from './support/nodes.js'
import { eachMode, sideBySide } from './support/suite.js'
import { eventually, FAILURE_MS, TAKEOVER_MS } from './support/waiting.js'

const type = 'album'
const resourcesOf = (list) => list.map((value) => ({ type, value }))

async function assertEqualToScan(askers, held) {
  for (const query of queries) {
    const expected = scan(held, query).sort()
    for (const asker of askers) {
      assert.deepEqual(await values(asker, { type, ...query }), expected, JSON.stringify(query))
    }
  }
}

sideBySide('search', ({ overlay, pick, testEachMode }) => {
  testEachMode('equals a plain scan, before and after a routing node dies', async (start) => {
    const net = await start(8, { ...overlay.narrow, failureTimeout: FAILURE_MS })
    const [outsider, guest, ...owners] = net.nodes
    await of(outsider).announce({ type: 'other', value: 'Blue Train' })
    const shares = new Map(
      owners.map((node, n) => [node, catalogue.filter((_, i) => i % owners.length === n)])
    )
    for (const [node, share] of shares) await of(node).announce(resourcesOf(share))
    await assertEqualToScan([outsider, guest, owners[0], owners[5]], catalogue)

    const router = pick('router', net.nodes, type)
    await net.kill(router)
    shares.delete(router)
    const left = [...shares.values()].flat().sort()
    await eventually(async () => {
      const found = await values(net.nodes[0], { type })
      assert.deepEqual(found, left)
    }, TAKEOVER_MS)
    await assertEqualToScan([...net.nodes.slice(0, 3), net.nodes.at(-1)], left)
  })
})

eachMode('long searches', ({ start }) => {
  it('pages through thousands of matches, to the end or as far as the reader wants', async () => {
    const [asker, ...owners] = (await start(4)).nodes
    const list = count(2000).map(String)
    for (const node of owners) await of(node).announce(resourcesOf(list))

    const matches = await collect(of(asker).search({ type }))
    assert.equal(matches.length, 6000)
    assert.equal(new Set(matches.map(({ peer, value }) => `${peer} ${value}`)).size, 6000)
    assert.equal((await values(asker, { type }, { limit: 1500 })).length, 1500)
    assert.equal((await collect(of(asker).lookup({ type, value: '7' }, { limit: 2 }))).length, 2)

    const controller = new AbortController()
    const reading = async () => {
      for await (const match of of(asker).search({ type }, { signal: controller.signal })) {
        if (match.type === type) controller.abort()
      }
    }
    await assert.rejects(reading, { name: 'AbortError' })
  })

  it('yields once each match that stays, while others come and go', async () => {
    const [asker, steady, restless] = (await start(3)).nodes
    const list = count(3000).map(String).sort()
    await of(steady).announce(resourcesOf(list))

    const found = []
    for await (const { peer, value } of of(asker).search({ type })) {
      if (!peer.equals(steady.peerId)) continue
      if (found.push(value) % 500 !== 0) continue
      if (found.length % 1000 === 0) await of(restless).leave(type)
      else await of(restless).announce(resourcesOf(list.slice(0, 700)))
    }
    assert.deepEqual(found.sort(), list)
  })
})
