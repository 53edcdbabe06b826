/** Which addresses a node gives out, and how it gets through to a peer that has several. */
import { tcp } from '@libp2p/tcp'
import { webSockets } from '@libp2p/websockets'
import { multiaddr } from '@multiformats/multiaddr'
import assert from 'node:assert/strict'
import { mutePort } from './support/mute.js'
import { collect, count, holders, id, of } from './support/nodes.js'
import { sideBySide } from './support/suite.js'
import { deadline } from './support/waiting.js'

const key = { type: 'album', value: 'Blue Train' }
const LOOPBACK = '/ip4/127.0.0.1/tcp/0'
/** The default `failureTimeout` */
const FAILURE_MS = 10_000

/** The addresses that a lone node's match has. No other node is there to dial them. */
async function advertised(start, libp2p) {
  const [node] = (await start(1, {}, libp2p)).nodes
  await of(node).announce(key)
  const [match] = await collect(of(node).lookup(key))
  return match.multiaddrs.map((address) => `${address}`.replace(`/p2p/${id(node)}`, ''))
}

/** A transport that says it listens on any address that it is given, and opens no socket. */
const pretend = () => ({
  [Symbol.toStringTag]: 'pretend',
  listenFilter: (addresses) => addresses,
  dialFilter: () => [],
  createListener() {
    const addresses = []
    const listener = Object.assign(new EventTarget(), {
      async listen(address) {
        addresses.push(address)
        listener.dispatchEvent(new Event('listening'))
      },
      getAddrs: () => addresses,
      updateAnnounceAddrs() {},
      async close() {}
    })
    return listener
  }
})
const listening = (listen, addresses) => ({
  transports: [pretend],
  addresses: { listen, ...addresses }
})

const [PUBLIC4, PUBLIC6] = ['/ip4/44.0.0.1/tcp/4001', '/ip6/2a00:44::1/tcp/4001']
const [PRIVATE, LOCAL] = ['/ip4/10.0.0.1/tcp/4001', '/ip4/127.0.0.1/tcp/4001']
const NAMED = '/dns4/node.example/tcp/4001'

sideBySide('the addresses of a match', ({ test }) => {
  test('include the public ones that the node listens on, the most useful first', async (start) => {
    const libp2p = listening([LOCAL, PRIVATE, PUBLIC4, PUBLIC6], { appendAnnounce: [NAMED] })
    assert.deepEqual(await advertised(start, libp2p), [NAMED, PUBLIC4, PUBLIC6, PRIVATE, LOCAL])
  })

  test('leave out what the application hides', async (start) => {
    const announceFilter = (all) => all.filter((address) => !`${address}`.startsWith(PUBLIC4))
    const filtered = listening([PUBLIC4, PUBLIC6], { announceFilter })
    assert.deepEqual(await advertised(start, filtered), [PUBLIC6])
    assert.deepEqual(await advertised(start, listening([PUBLIC4], { announce: [NAMED] })), [NAMED])
  })

  test('leave out one that AutoNAT could not reach, and one that a peer only observed', async (start) => {
    const autoNAT = ({ addressManager, events }) =>
      events.addEventListener('transport:listening', () => {
        addressManager.getAddresses()
        addressManager.removeObservedAddr(multiaddr(PUBLIC6))
        addressManager.addObservedAddr(multiaddr('/ip4/44.0.0.2/tcp/4001'))
      })
    const libp2p = { ...listening([PUBLIC4, PUBLIC6]), services: { autoNAT } }
    assert.deepEqual(await advertised(start, libp2p), [PUBLIC4])
  })

  test('keep the announced one, and one of each kind, among more than 32', async (start) => {
    const bridges = count(40).map((i) => `/ip4/172.17.${i}.1/tcp/4001`)
    const libp2p = listening([...bridges, `${PRIVATE}/ws`, LOCAL], { appendAnnounce: [NAMED] })
    const expected = [NAMED, ...bridges.slice(0, 29), `${PRIVATE}/ws`, LOCAL]
    assert.deepEqual(await advertised(start, libp2p), expected)
  })

  test('keep them too among more than 2 KiB', async (start) => {
    const long = (i) => `/ip4/10.0.0.${i}/tcp/443/tls/sni/${'node.'.repeat(38)}example/ws`
    const named = `/dns4/${'node.'.repeat(40)}example/tcp/4001`
    const libp2p = listening([...count(20).map(long), PRIVATE], { appendAnnounce: [named] })
    assert.deepEqual(await advertised(start, libp2p), [named, ...count(7).map(long), PRIVATE])
  })
})

sideBySide('a peer with several addresses', ({ test }) => {
  for (const named of [true, false]) {
    const form = named ? 'with' : 'without'
    const listed = (hub, addresses) =>
      addresses
        .map((address) => `${address}`.replace(`/p2p/${id(hub)}`, ''))
        .map((address) => (named ? `${address}/p2p/${id(hub)}` : address))

    test(`lets a TCP-only node join, though it has WebSockets too, ${form} /p2p`, async (start) => {
      const both = {
        transports: [tcp(), webSockets()],
        addresses: { listen: [LOOPBACK, `${LOOPBACK}/ws`] }
      }
      const net = await start(1, {}, (i) => (i === 0 ? both : {}))
      const [hub] = net.nodes
      await of(hub).announce(key)
      const node = await net.spawn({ bootstrap: listed(hub, hub.getMultiaddrs()) })
      assert.deepEqual(await holders(node, key, deadline(FAILURE_MS)), [id(hub)])
      assert.equal(node.getConnections().length, 1)
    })

    test(`is reached though three are silent, ${form} /p2p`, async (start) => {
      const mutes = await Promise.all(count(3).map(mutePort))
      try {
        const net = await start(1)
        const [hub] = net.nodes
        await of(hub).announce(key)
        const addresses = mutes
          .map(({ address }) => address)
          .toSpliced(2, 0, hub.getMultiaddrs()[0])
        const node = await net.spawn({ bootstrap: listed(hub, addresses) })
        assert.deepEqual(await holders(node, key, deadline(FAILURE_MS)), [id(hub)])
      } finally {
        for (const mute of mutes) mute.close()
      }
    })
  }
})
