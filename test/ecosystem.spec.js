import { testnet } from '@libp2p-overlays/testnet'
import { gossipsub } from '@libp2p/gossipsub'
import { kadDHT, passthroughMapper } from '@libp2p/kad-dht'
import { ping } from '@libp2p/ping'
import { prometheusMetrics } from '@libp2p/prometheus-metrics'
import { CID } from 'multiformats/cid'
import assert from 'node:assert/strict'
import { once } from 'node:events'
import { format } from 'node:util'
import { register } from 'prom-client'
import { cidOf, providers } from './support/content.js'
import {
  assertDelivered,
  bytes,
  collect,
  holders,
  id,
  ids,
  inbox,
  of,
  populate,
  text
} from './support/nodes.js'
import { overlays } from './support/overlays.js'
import { eachOverlay } from './support/suite.js'
import { eventually } from './support/waiting.js'

/** The value of one of an overlay's series, as Prometheus would scrape it. */
async function scrape(series, overlay) {
  const line = new RegExp(
    `^libp2p_overlays_${series}{overlay="${overlay.name}/default"} (.*)$`,
    'm'
  )
  return Number(line.exec(await register.metrics())?.[1] ?? assert.fail(`No ${series}`))
}

/** For `createLibp2p`. Keeps what the overlays log. */
function recordingLogger(lines) {
  const forComponent = (name) => {
    const log = (...args) =>
      void (name.includes('overlays') && lines.push(`${name} ${format(...args)}`))
    return Object.assign(log, { enabled: true, error: log, trace: log, newScope: () => log })
  }
  return { forComponent }
}

eachOverlay('in the ecosystem', ({ overlay, start, settled }) => {
  it('routes content: provide, findProviders and cancelReprovide', async () => {
    const [asker, ...givers] = (await start(3)).nodes
    const cid = await cidOf('a block')
    assert.deepEqual(await providers(asker, cid), [])
    for (const giver of givers) await giver.contentRouting.provide(cid)
    assert.deepEqual(await providers(asker, cid), ids(givers))
    assert.deepEqual(await providers(asker, CID.createV0(cid.multihash)), ids(givers))
    assert.deepEqual(await providers(asker, await cidOf('another')), [])

    await givers[0].contentRouting.cancelReprovide(cid)
    const found = await collect(asker.contentRouting.findProviders(cid))
    assert.deepEqual(
      found.map((info) => [`${info.id}`, info.routing]),
      [[id(givers[1]), `overlays-${overlay.name}`]]
    )
    assert.equal(`${(await asker.dial(found[0].multiaddrs)).remotePeer}`, id(givers[1]))
  })

  it('is no content router when told not to be', async () => {
    const [node] = (await start(1, { contentRouting: false })).nodes
    await assert.rejects(node.contentRouting.provide(await cidOf('a block')), {
      name: 'NoContentRoutersError'
    })
  })

  it('offers members to peer discovery, unless told not to', async () => {
    const net = await start(1)
    const [first] = net.nodes
    const offers = (node) => of(node)[Symbol.for('@libp2p/peer-discovery')]
    const offered = []
    offers(first).addEventListener('peer', ({ detail }) => offered.push(detail))
    const second = await net.add({ peerDiscovery: false })
    await populate(net.nodes, () => 'album')
    await eventually(() =>
      assert.deepEqual(
        offered.map((info) => `${info.id}`),
        [id(second)]
      )
    )
    assert.equal(`${offered[0].multiaddrs[0]}`, `${second.getMultiaddrs()[0]}`)
    assert.equal(offers(second), undefined)
  })

  it('has series in @libp2p/prometheus-metrics', async () => {
    const metrics = prometheusMetrics({ collectDefaultMetrics: false })
    const net = await start(2, {}, (i) => (i === 1 ? { metrics } : {}))
    const [first, watched] = net.nodes
    const [{ type, value }] = await populate(net.nodes, () => 'album')
    const held = { type, value }
    await settled(net.nodes)
    const [{ hops }] = await collect(of(watched).lookup(held))
    await holders(watched, { type: 'album', value: 'nobody has this' })
    await assert.rejects(holders(watched, held, { signal: AbortSignal.abort() }))
    await assertDelivered([inbox(watched)], first, [])

    const expected = {
      lookups_total: 3,
      lookup_failures_total: 1,
      lookup_seconds_count: 2,
      lookup_hops_count: 1,
      lookup_hops_sum: hops,
      links: 1,
      broadcast_copies_total: 1,
      broadcast_deliveries_total: 1,
      takeovers_total: 0
    }
    for (const [series, value] of Object.entries(expected)) {
      assert.equal(await scrape(series, overlay), value, series)
    }
    await first.stop()
    await eventually(async () => {
      assert.ok((await scrape('takeovers_total', overlay)) >= 1)
      assert.equal(await scrape('links', overlay), 0)
    })
  })

  it("writes to libp2p's logger", async () => {
    const lines = []
    const { nodes } = await start(2, {}, (i) => (i === 1 ? { logger: recordingLogger(lines) } : {}))
    const prefix = `libp2p:overlays:${overlay.name}`
    assert.ok(lines.includes(`${prefix} opened a link to ${id(nodes[0])}`), lines.join('\n'))
    assert.ok(lines.includes(`${prefix} joined the overlay`))
  })
})

describe('one node with all four overlays, kad-dht and gossipsub', () => {
  let net
  afterEach(() => net.stop())

  it('serves each of them', async () => {
    const [main, ...others] = overlays
    const services = () => ({
      ...Object.fromEntries(others.map(({ name, factory }) => [name, factory()])),
      ping: ping(),
      dht: kadDHT({ clientMode: false, peerInfoMapper: passthroughMapper }),
      pubsub: gossipsub()
    })
    net = await testnet({
      overlay: main.factory,
      nodes: 2,
      libp2p: () => ({ services: services() })
    })
    const [a, b] = net.nodes
    // Those with no bootstrap list merge over a connection of the application's
    await b.dial(a.getMultiaddrs(), { force: true })

    for (const name of ['overlay', ...others.map((each) => each.name)]) {
      await a.services[name].announce({ type: 'service', value: name })
      await eventually(async () => {
        const matches = await collect(b.services[name].search({ type: 'service' }))
        assert.deepEqual(
          matches.map(({ value }) => value),
          [name]
        )
      })
      const arrival = once(a.services[name], 'message')
      await b.services[name].broadcast(bytes(name))
      assert.equal(text((await arrival)[0].detail.data), name)
    }

    a.services.pubsub.subscribe('news')
    await eventually(() => assert.equal(b.services.pubsub.getSubscribers('news').length, 1))
    const gossip = once(a.services.pubsub, 'message')
    await b.services.pubsub.publish('news', bytes('by gossip'))
    assert.equal(text((await gossip)[0].detail.data), 'by gossip')

    const cid = await cidOf('a block')
    await a.contentRouting.provide(cid)
    assert.deepEqual(await providers(b, cid), [id(a)])
    const events = await collect(b.services.dht.findProviders(cid))
    assert.ok(events.some((event) => event.providers?.some((info) => info.id.equals(a.peerId))))
  })
})
