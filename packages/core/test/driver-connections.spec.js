/** Which connections the overlay closes, and which it leaves to the application. */
import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { fixtures, PROTOCOL, streamsOf, until } from './support/toy.js'

const byte = Uint8Array.of(7)
const CRAMPED = { connectionManager: { maxConnections: 16 } }

describe('driver: connections', () => {
  const { peer, plain } = fixtures()
  afterEach(() => mock.restoreAll())

  const peersOf = ({ node }) => node.getPeers().map(String).sort()
  const idsOf = (...peers) => peers.map(({ id }) => id).sort()

  /**
   * Lets all of a node's links go idle. Last in line is one to a peer that is short of room: when its
   * connection has closed, any other that the overlay closes has too.
   */
  async function idle(a) {
    const cramped = await peer({}, CRAMPED)
    await a.machine.echo(cramped.contact, byte)
    const { now } = Date
    mock.method(Date, 'now', () => now() + 31_000)
    await until(() => streamsOf(a.node).length === 0 && !peersOf(a).includes(cramped.id))
  }

  it('keeps a connection that the application dialled, at any moment and from either end', async () => {
    const [a, before, during, after, remote] = await Promise.all([1, 2, 3, 4, 5].map(() => peer()))
    const connections = [await a.node.dial(before.address)]
    const [merged] = await Promise.all([
      a.node.dial(during.address),
      ...[before, during, after, remote].map(({ contact }) => a.machine.echo(contact, byte))
    ])
    connections.push(merged, await a.node.dial(after.address), await remote.node.dial(a.address))
    await idle(a)
    assert.deepEqual(
      connections.map(({ status }) => status),
      ['open', 'open', 'open', 'open']
    )
  })

  it('closes only what it dialled alone and nothing uses, when the peer is short of room', async () => {
    const a = await peer()
    const others = await Promise.all([1, 2, 3, 4, 5].map(() => peer({}, CRAMPED)))
    const [, before, during, busy, wanted] = others
    await a.node.dial(before.address)
    await Promise.all([
      a.node.dial(during.address),
      ...others.map(({ contact }) => a.machine.echo(contact, byte))
    ])
    await busy.node.handle('/app/1.0.0', () => {})
    await a.node.dialProtocol(busy.node.peerId, '/app/1.0.0')
    await a.node.peerStore.merge(wanted.node.peerId, { tags: { app: { value: 1 } } })
    await idle(a)
    await until(() => peersOf(a).length <= 4)
    assert.deepEqual(peersOf(a), idsOf(before, during, busy, wanted))
  })

  it('closes its own unused connections when it nears maxConnections, and no other', async () => {
    const a = await peer({}, { connectionManager: { maxConnections: 4 } })
    const [spare, first, second, caller] = await Promise.all([1, 2, 3, 4].map(() => peer()))
    await a.machine.echo(spare.contact, byte)
    await spare.overlay.stop()
    for (const { address } of [first, second]) await a.node.dial(address)
    await caller.machine.echo(a.contact, byte)
    await until(() => !peersOf(a).includes(spare.id))
    assert.deepEqual(peersOf(a), idsOf(first, second, caller))
  })

  it('hangs up on a peer that says nothing of its room, as the first release expects', async () => {
    const [a, old] = await Promise.all([peer(), plain()])
    await old.handle(PROTOCOL, (stream) => stream.close())
    const addresses = old.getMultiaddrs().map(String)
    a.machine.tell({ peer: `${old.peerId}`, addresses }, byte)
    await until(() => a.machine.losses.length > 0 && a.node.getConnections().length === 0)
  })
})
