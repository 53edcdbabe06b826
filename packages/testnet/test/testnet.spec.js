import { service } from '@libp2p-overlays/core/driver'
import { notice, Signal, sleep } from '@libp2p-overlays/core/protocol'
import assert from 'node:assert/strict'
import { setTimeout as delay } from 'node:timers/promises'
import { testnet } from '../dist/index.js'

const BEAT = notice(16, { encode: (bytes) => bytes, decode: (bytes) => bytes })

/** An overlay that only sends beats to the peers it has met, and counts what happens to it. */
function beating(init) {
  function create(runtime) {
    const peers = new Map()
    const changed = new Signal()
    const seen = { ready: false, init, ticks: 0, beats: {}, links: [] }
    runtime.endpoint.on(BEAT, (_, from) => (seen.beats[from] = (seen.beats[from] ?? 0) + 1))
    function* beat() {
      for (; ; seen.ticks++) {
        if (!seen.ready) runtime.host.bootstrap()
        runtime.endpoint.tell([...peers.values()], BEAT, Uint8Array.of(1))
        yield* sleep(5)
      }
    }
    return {
      start(founder) {
        seen.ready = founder
        runtime.run(beat())
      },
      met(contact) {
        peers.set(contact.peer, contact)
        seen.ready = true
        changed.notify()
      },
      moved() {},
      ready: () => changed.until(() => seen.ready),
      goodbye() {
        init.onGoodbye?.()
        return sleep(0)
      },
      status: () => seen
    }
  }
  return service({ overlay: 'beating', create }, init)
}

const status = (node) => node.services.overlay.status()
const beats = (node, from) => status(node).beats[from.peerId] ?? 0

async function until(condition) {
  const deadline = performance.now() + 15_000
  while (!condition()) {
    if (performance.now() > deadline) throw new Error(`Never true: ${condition}`)
    await delay(5)
  }
}

async function hears(node, from) {
  const before = beats(node, from)
  await until(() => beats(node, from) >= before + 10)
}

describe('testnet', () => {
  let net
  const start = async (options) => (net = await testnet({ overlay: beating, ...options })).nodes
  afterEach(() => net?.stop())

  it('starts members, each with its own options', async () => {
    const nodes = await start({
      nodes: 3,
      init: (index) => ({ maxLinks: index + 1 }),
      libp2p: { services: { extra: () => ({ here: true }) } }
    })
    const added = await net.add({ maxLinks: 9 })
    assert.deepEqual(net.nodes, [...nodes, added])
    assert.deepEqual(
      net.nodes.map((node) => status(node).init.maxLinks),
      [1, 2, 3, 9]
    )
    assert.ok(net.nodes.every((node) => status(node).ready && node.services.extra.here))
    assert.deepEqual(status(added).init.bootstrap, nodes[0].getMultiaddrs().map(String))
  })

  it('refuses unfit options, and leaves no node running', async () => {
    await assert.rejects(testnet({ nodes: 1 }), /factory/)
    await assert.rejects(start({ nodes: -1 }), /nodes must be/)
    await assert.rejects(start({ nodes: 3, init: (i) => ({ maxLinks: 2 - i }) }), /maxLinks/)
  })

  it('kills with no goodbye, and restarts with the same key and port', async () => {
    let goodbyes = 0
    const [a, b] = await start({ nodes: 2, init: { onGoodbye: () => goodbyes++ } })
    const addresses = a.getMultiaddrs()
    await net.kill(a)
    assert.deepEqual(net.nodes, [b])
    await until(() => b.getPeers().length === 0)
    await assert.rejects(b.dial(addresses))

    const again = await net.restart(a)
    assert.deepEqual(again.getMultiaddrs().map(String), addresses.map(String))
    await hears(again, b)
    assert.equal(goodbyes, 0)
  })

  it('freezes timers and frames, but not connections', async () => {
    const [a, b, c] = await start({ nodes: 3 })
    const thaw = net.freeze(b)
    const before = [status(b).ticks, beats(b, a)]
    await c.dial(b.getMultiaddrs())
    await hears(c, a)
    assert.deepEqual([status(b).ticks, beats(b, a)], before)
    assert.equal(b.getPeers().length, 2)
    thaw()
    assert.ok(beats(b, a) > before[1])
    await hears(a, b)
  })

  it('splits across the divide only, until it heals', async () => {
    const [a, b, c] = await start({ nodes: 3 })
    await hears(c, a)
    assert.throws(() => net.split([a, b], [b]), /share no node/)
    net.split([a, b], [c])
    const before = beats(a, c)
    await assert.rejects(c.dial(b.getMultiaddrs()))
    await c.dial(a.getMultiaddrs()[0].decapsulate(`/p2p/${a.peerId}`)).catch(() => {})
    await hears(a, b)
    assert.equal(beats(a, c), before)
    assert.deepEqual(c.getPeers(), [])
    net.heal()
    await hears(a, c)
  })
})
