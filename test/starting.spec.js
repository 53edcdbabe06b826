// A node that knows of other members hears from them, or gives up on them, before it answers.
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { tcp } from '@libp2p/tcp'
import { MemoryDatastore } from 'datastore-core'
import { createLibp2p } from 'libp2p'
import assert from 'node:assert/strict'
import { mutePort } from './support/mute.js'
import { assertFindable, count, holders, id, ids, of, populate, values } from './support/nodes.js'
import { holders as simulatedHolders, peersOf, simulated } from './support/simulated.js'
import { eachOverlay, sideBySide } from './support/suite.js'
import { deadline, FAILURE_MS } from './support/waiting.js'

const type = 'album'
const key = { type, value: 'Blue Train' }

const addressOf = (node) => `${node.getMultiaddrs()[0]}`
const withoutId = (address) => address.split('/p2p/')[0]

/** Starts nodes and kills them again, so that their keys and ports are known before they start. */
async function reserved(start, size, libp2p) {
  const net = await start(size, { bootstrap: [], persist: false }, libp2p)
  const past = net.nodes
  const addresses = past.map(addressOf)
  await Promise.all(past.map((node) => net.kill(node)))
  return { addresses, begin: (i, bootstrap) => net.restart(past[i], { bootstrap }), net }
}

async function assertOneOverlay(starting) {
  const nodes = await Promise.all(starting)
  await assertFindable(nodes, await populate(nodes, () => type))
}

sideBySide('a node that starts', ({ test }) => {
  for (const seed of [0, 1]) {
    test(`finds all five at once when it is seed ${seed} of a shared list, and restarts`, async (start) => {
      const { addresses, begin, net } = await reserved(start, 5)
      const nodes = []
      for (const i of count(5)) nodes.push(await begin(i, addresses.slice(0, 2)))
      await populate(nodes, () => type)

      const again = await net.restart(nodes[seed])
      await populate([again], () => type)
      assert.deepEqual(await values(again, { type }), ids(nodes))
    })
  }

  test('finds the members that only its datastore names', async (start) => {
    const datastores = count(3).map(() => new MemoryDatastore())
    const init = (i) => (i === 0 ? { bootstrap: [] } : {})
    const net = await start(3, init, (i) => ({ datastore: datastores[i] }))
    const { nodes } = net
    await populate(nodes, () => type)
    await nodes[0].stop()
    assert.deepEqual(await values(await net.restart(nodes[0]), { type }), ids(nodes))
  })

  test('finds the members that it knew before it was stopped', async (start) => {
    const { nodes } = await start(3)
    await populate(nodes, () => type)
    await nodes[0].stop()
    await nodes[0].start()
    assert.deepEqual(await values(nodes[0], { type }), ids(nodes))
  })

  test('finds what a member holds right after dialling it, with or without ready', async (start) => {
    const { nodes } = await start(4)
    const held = await populate(nodes, () => type)
    for (const waits of [true, false]) {
      const [lone] = (await start(1)).nodes
      const own = await populate([lone], () => type)
      await lone.dial(nodes[2].getMultiaddrs())
      if (waits) await of(lone).ready()
      await assertFindable([...nodes, lone], [...held, ...own], [lone])
      if (waits) await assertFindable([...nodes, lone], [...held, ...own])
      await lone.stop()
    }
  })

  test('finds what another lone node holds right after dialling it, whichever gives way', async (start) => {
    // Chance decides which of the two does
    for (const round of count(6)) {
      const net = await start(2, { bootstrap: [] })
      const [a, b] = net.nodes
      const held = await populate([a, b], (i) => (round % 2 === 0 ? type : `type ${i}`))
      await a.dial(b.getMultiaddrs())
      await of(a).ready()
      await assertFindable([a, b], held)
      await net.stop()
    }
  })

  test('is ready once a smaller overlay that it has dialled has joined its own', async (start) => {
    const init = { failureTimeout: 2 * FAILURE_MS }
    const [large, small] = await Promise.all([start(4, init), start(2, init)])
    const nodes = [...large.nodes, ...small.nodes]
    const held = await populate(nodes, (i) => `type ${i % 3}`)
    await large.nodes[3].dial(small.nodes[1].getMultiaddrs())
    await of(large.nodes[3]).ready()
    await assertFindable(nodes, held, [large.nodes[3]])
  })

  test('is not held up by a stranger that it has dialled, even one without identify', async (start) => {
    const [lone] = (await start(1, { failureTimeout: 600_000 })).nodes
    const stranger = await createLibp2p({
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()]
    })
    try {
      await lone.dial(stranger.getMultiaddrs())
      // A wait for identify would outlast this deadline
      await of(lone).announce(key, deadline(2500))
    } finally {
      await stranger.stop()
    }
  })

  test('founds the overlay without a wait when nothing listens at the other seed', async (start) => {
    const { addresses, net } = await reserved(start, 2)
    await net.stop()
    const listen = [withoutId(addresses[0])]
    const init = { bootstrap: [listen[0], addresses[1]], failureTimeout: 600_000 }
    const [first] = (await start(1, init, { addresses: { listen } })).nodes
    assert.deepEqual(await holders(first, key), [])
  })

  test('gives up on a seed that stays silent', async (start) => {
    const mute = await mutePort()
    const { addresses, net } = await reserved(start, 1)
    await net.stop()
    const listen = [withoutId(addresses[0])]
    const init = { bootstrap: [mute.address, listen[0]], failureTimeout: FAILURE_MS }
    try {
      const node = await (await start(0, init, { addresses: { listen } })).spawn()
      await assert.rejects(of(node).ready(deadline(FAILURE_MS / 10)), { name: 'NotJoinedError' })
      await of(node).announce(key)
      assert.deepEqual(await holders(node, key), [id(node)])
    } finally {
      mute.close()
    }
  })

  test('knows its own host name on the list, with or without others', async (start) => {
    for (const size of [1, 3]) {
      const { addresses, begin } = await reserved(start, size)
      const names = addresses.map((each) =>
        withoutId(each).replace(/ip4\/[\d.]+/, 'dns4/localhost')
      )
      await assertOneOverlay(count(size).map((i) => begin(i, names)))
    }
  })

  test('makes an overlay with a node that names only it, as it names only that node', async (start) => {
    for (const written of [(address) => address, withoutId]) {
      const { addresses, begin } = await reserved(start, 2)
      await assertOneOverlay(count(2).map((i) => begin(i, [written(addresses[1 - i])])))
    }
  })

  test('is told what came of each bootstrap address', async (start) => {
    const mute = await mutePort()
    const { addresses } = await reserved(start, 1)
    try {
      const node = await (await start(0)).spawn({ bootstrap: [addresses[0], mute.address] })
      await mute.dialled
      await assert.rejects(of(node).ready(deadline(1000)), ({ name, message }) => {
        assert.equal(name, 'NotJoinedError')
        assert.match(message, RegExp(`${addresses[0]} \\(.*ECONNREFUSED`))
        return message.includes(`${mute.address} (no answer yet)`)
      })
    } finally {
      mute.close()
    }
  })
})

eachOverlay('nodes that start, simulated', ({ overlay }) => {
  /** Starts a node for each list, all in one moment. A list has the indexes of the nodes that it names. */
  function startAll(lists, seed, down = []) {
    const { sim, nodes } = simulated(overlay, lists.length, () => type, { seed })
    for (const node of nodes) node.crash()
    for (const [i, node] of nodes.entries()) {
      node.bootstrap = lists[i].map((other) => nodes[other])
      if (!down.includes(i)) node.start()
    }
    return { sim, nodes, live: nodes.filter((_, i) => !down.includes(i)) }
  }

  function assertAllFound(live) {
    for (const call of live.map((node) => node.announce(key))) call.wait()
    for (const node of live) assert.deepEqual(simulatedHolders(node, key), peersOf(live))
  }

  for (const [shape, lists, down] of [
    ['all name all', count(5).map(() => count(5))],
    ['all name the same two', count(5).map(() => [3, 4])],
    ['each names the next in a ring of three', [[1], [2], [0]]],
    ['each names the next in a ring of six', count(6).map((i) => [(i + 1) % 6])],
    [
      'each names the others, one of which is down',
      count(3).map((i) => count(3).toSpliced(i, 1)),
      [0]
    ]
  ]) {
    it(`make one overlay when ${shape}`, () => {
      for (const seed of count(10)) assertAllFound(startAll(lists, seed, down).live)
    })
  }

  it('found nothing while they wait for a seed that is down', () => {
    const { sim, nodes } = startAll([[1], [2], []], 1, [2])
    sim.run(120_000)
    assert.deepEqual(
      nodes.slice(0, 2).map((node) => node.status().ready),
      [false, false]
    )
    nodes[2].start()
    assertAllFound(nodes)
  })

  it('do not take a refused dial for an empty network', () => {
    const { sim, nodes } = startAll([[0, 1], [0, 1], [0]], 1)
    assertAllFound(nodes)
    nodes[1].crash()
    sim.run(30_000)
    nodes[0].refuseDials(3000)
    nodes[1].start()
    assert.deepEqual(simulatedHolders(nodes[1], key), peersOf([nodes[0], nodes[2]]))
  })

  it('give up on a member that has restarted without an overlay just after its greeting', () => {
    for (const delayMs of count(10).map((i) => 120 + 10 * i)) {
      const { sim, nodes } = simulated(overlay, 3, () => type, { latencyMs: [20, 20] })
      const [member, seed, gone] = nodes
      for (const node of [seed, gone]) node.crash()
      sim.run(30_000)
      seed.bootstrap = [seed, gone]
      sim.cut(seed, gone)
      seed.start()
      sim.connect(member, seed)
      sim.run(delayMs)
      member.crash()
      member.bootstrap = [gone]
      member.start()
      assert.equal(seed.ready({ deadlineMs: 60_000 }).settle(), 'ok')
    }
  })

  for (const way of ['has on its list', 'is dialled by']) {
    it(`find a client of their past life that a seed ${way}`, () => {
      const { sim, nodes } = simulated(overlay, 1, () => type)
      const [seed] = nodes
      const client = sim.add({ bootstrap: [seed], settings: { clientMode: true } })
      client.announce(key).wait()
      seed.crash()
      sim.run(500)
      if (way === 'has on its list') {
        // A client behind a relay can be dialled, although it takes no role
        client.process.port.refusesUntil = 0
        seed.bootstrap = [seed, client]
      }
      seed.start()
      if (way === 'is dialled by') sim.connect(client, seed)
      sim.run(500)
      assert.deepEqual(simulatedHolders(seed, key), [client.peer])
    })
  }
})
