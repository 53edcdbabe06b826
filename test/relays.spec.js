import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { circuitRelayServer, circuitRelayTransport } from '@libp2p/circuit-relay-v2'
import { generateKeyPair } from '@libp2p/crypto/keys'
import { identify } from '@libp2p/identify'
import { peerIdFromPrivateKey } from '@libp2p/peer-id'
import { tcp } from '@libp2p/tcp'
import { createLibp2p } from 'libp2p'
import assert from 'node:assert/strict'
import { heldPort } from './support/held-port.js'
import { mutePort } from './support/mute.js'
import {
  assertDelivered,
  assertFindable,
  bytes,
  collect,
  count,
  id,
  inbox,
  of,
  populate,
  viewsOf
} from './support/nodes.js'
import { sideBySide } from './support/suite.js'
import { deadline, eventually, FAILURE_MS, MERGE_MS } from './support/waiting.js'

const LIMITED = { runOnLimitedConnection: true }
/** The id of a relay that no longer runs */
const GONE = peerIdFromPrivateKey(await generateKeyPair('Ed25519'))

/** Runs a test with a relay that runs no overlay, and the options of a node that listens only there. */
const withRelay = (reservations, body) => async (start) => {
  const relay = await createLibp2p({
    addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
    transports: [tcp()],
    connectionEncrypters: [noise()],
    streamMuxers: [yamux()],
    services: { identify: identify(), relay: circuitRelayServer({ reservations }) }
  })
  const transports = () => [tcp(), circuitRelayTransport()]
  const listen = [`${relay.getMultiaddrs()[0]}/p2p-circuit`]
  try {
    await body(start, {
      behind: () => ({ addresses: { listen }, transports: transports() }),
      circuit: listen[0],
      open: () => ({ transports: transports() })
    })
  } finally {
    await relay.stop()
  }
}

/** Counts the relayed connections that a node loses. */
function cuts(node) {
  const lost = { count: 0 }
  node.addEventListener('connection:close', ({ detail }) => {
    if (detail.limits !== undefined) lost.count++
  })
  return lost
}

sideBySide('behind a circuit relay', ({ overlay, test }) => {
  test(
    "outlives the relay's limit of time",
    withRelay({ defaultDurationLimit: 1500 }, async (start, { behind }) => {
      const { nodes } = await start(2, LIMITED, behind)
      const [a, b] = nodes
      const held = await populate(nodes, (i) => `type ${i}`)
      const [lost, box, sent] = [cuts(a), inbox(a), []]
      await eventually(async () => {
        await assertFindable(nodes, held).catch((error) => (lost.error ??= error))
        await of(b).broadcast(bytes(sent[sent.push(`${sent.length}`) - 1]))
        assert.ok(lost.count >= 2)
      }, MERGE_MS)
      assert.ifError(lost.error)
      await assertDelivered([box], b, sent)
    })
  )

  test(
    "outlives the relay's limit of bytes",
    withRelay({}, async (start, { behind }) => {
      const [a, b] = (await start(2, LIMITED, behind)).nodes
      const lost = cuts(a)
      const data = new Uint8Array(10_000)
      await of(a).announce(count(30).map((i) => ({ type: 'album', value: `${i}`, data })))
      assert.equal((await collect(of(b).search({ type: 'album' }))).length, 30)
      assert.ok(lost.count >= 1)
    })
  )

  for (const init of [{}, LIMITED]) {
    const option = `${init === LIMITED ? 'with' : 'without'} runOnLimitedConnection`

    test(
      `reaches a peer directly past a dead relay and a live one, ${option}`,
      withRelay({}, async (start, { open, circuit }) => {
        const dead = await mutePort()
        try {
          const listen = [circuit, '/ip4/127.0.0.1/tcp/0']
          const net = await start(1, init, (i) => ({
            ...open(),
            ...(i === 0 && { addresses: { listen } })
          }))
          const [hub] = net.nodes
          const direct = hub.getMultiaddrs().find((address) => !`${address}`.includes('circuit'))
          const relays = [`${dead.address}/p2p/${GONE}/p2p-circuit`, circuit]
          const [gone, live] = relays.map((address) => `${address}/p2p/${id(hub)}`)
          const node = await net.spawn({ bootstrap: [gone, direct, live] })
          await of(node).ready(deadline(10_000))
          const connections = node.getConnections(hub.peerId)
          assert.deepEqual(
            connections.map(({ remoteAddr }) => `${remoteAddr}`),
            [`${direct}`]
          )
        } finally {
          dead.close()
        }
      })
    )
  }

  test(
    'is reached through its relay when its direct addresses are silent',
    withRelay({}, async (start, { behind, open }) => {
      const mutes = await Promise.all(count(2).map(mutePort))
      try {
        const net = await start(1, LIMITED, (i) => (i === 0 ? behind() : open()))
        const [hub] = net.nodes
        const silent = mutes.map(({ address }) => `${address}/p2p/${id(hub)}`)
        const node = await net.spawn({ bootstrap: [...hub.getMultiaddrs(), ...silent] })
        await of(node).ready(deadline(10_000))
      } finally {
        for (const mute of mutes) mute.close()
      }
    })
  )

  test(
    'moves to a direct address that answers only after the relay has',
    withRelay({}, async (start, { open, circuit }) => {
      // The hub's own port is hidden, so that it can be reached directly only through the slow one
      const announceFilter = (all) => all.filter((address) => `${address}`.includes('circuit'))
      const addresses = { listen: [circuit, '/ip4/127.0.0.1/tcp/0'], announceFilter }
      const net = await start(1, LIMITED, (i) => ({
        ...open(),
        addresses: i === 0 ? addresses : { listen: [] }
      }))
      const [hub] = net.nodes
      const listening = hub.components.transportManager.getAddrs()
      const slow = await heldPort(listening.find((address) => !`${address}`.includes('circuit')))
      try {
        const direct = `${slow.address}/p2p/${id(hub)}`
        const node = await net.spawn({ bootstrap: [direct, ...hub.getMultiaddrs()] })
        const linked = () =>
          node
            .getConnections(hub.peerId)
            .filter(({ streams }) =>
              streams.some(({ protocol }) => protocol.startsWith('/overlays/'))
            )
            .map((connection) => connection.direct)
        await eventually(() => assert.deepEqual(linked(), [false]))
        slow.release()
        await eventually(() => assert.deepEqual(linked(), [true]))
      } finally {
        slow.close()
      }
    })
  )

  test(
    'names the option that it lacks',
    withRelay({}, async (start, { behind }) => {
      const net = await start(1, {}, behind)
      await assert.rejects(of(await net.spawn()).ready(deadline(4000)), {
        name: 'NotJoinedError',
        message: /only through a relay.*runOnLimitedConnection/
      })
    })
  )

  test(
    'leaves routing to a node that can be dialled, even one that comes later',
    withRelay({}, async (start, { behind, open }) => {
      const net = await start(2, LIMITED, (i) => (i < 2 ? behind() : open()))
      const held = await populate(net.nodes, () => 'album')
      await of(await net.add()).join('album')
      await eventually(() => {
        assert.deepEqual(viewsOf(net.nodes).map(overlay.routes), [false, false, true])
      }, MERGE_MS)
      await assertFindable(net.nodes, held)
    })
  )

  test(
    'carries on when the first node dies and none can be dialled',
    withRelay({}, async (start, { behind }) => {
      const net = await start(3, { ...LIMITED, failureTimeout: FAILURE_MS }, behind)
      const held = await populate(net.nodes, () => 'album')
      await net.kill(net.nodes[0])
      await eventually(() => assertFindable(net.nodes, held), MERGE_MS)
    })
  )
})
