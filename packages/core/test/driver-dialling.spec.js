/** How one peer's addresses are dialled. */
import { multiaddr } from '@multiformats/multiaddr'
import assert from 'node:assert/strict'
import { fixtures, until } from './support/toy.js'

const byte = Uint8Array.of(7)
const TWO_PORTS = { addresses: { listen: ['/ip4/127.0.0.1/tcp/0', '/ip4/127.0.0.1/tcp/0'] } }

describe('driver: dialling', () => {
  const { peer, plain, mute } = fixtures()

  const at = ({ id }, ...addresses) => ({ peer: id, addresses: addresses.flat() })
  const open = ({ overlay }, contact) => overlay.life.links.open(contact)

  /** The address of a port on which a node has just stopped listening. */
  async function closedPort() {
    const { node, contact } = await peer()
    await node.stop()
    return contact.addresses[0]
  }

  it('makes one connection when the first address works', async () => {
    const [a, b, spare] = await Promise.all([peer(), peer({}, TWO_PORTS), mute()])
    await open(a, at(b, b.contact.addresses, spare.address))
    assert.ok(await a.machine.echo(b.contact, byte))
    assert.equal(a.node.getConnections().length, 1)
    assert.equal(b.node.getConnections().length, 1)
    assert.equal(spare.sockets.length, 0)
  })

  it('ends the dials that lost, and starts with the winner next time', async () => {
    const [a, b, ...silent] = await Promise.all([peer(), peer(), mute(), mute()])
    const contact = at(b, silent[0].address, silent[1].address, b.contact.addresses)
    const sockets = () => silent.flatMap((each) => each.sockets)
    await open(a, contact)
    await until(() => sockets().every(({ destroyed }) => destroyed))
    await a.node.hangUp(b.node.peerId)
    await until(() => a.machine.losses.length > 0)
    await open(a, contact)
    assert.equal(sockets().length, 2)
  })

  it('keeps one connection when several addresses answer together', async () => {
    // The addresses start a millisecond apart, which is less than a handshake takes
    const [a, b] = await Promise.all([peer({ failureTimeout: 5 }), peer({}, TWO_PORTS)])
    await open(a, b.contact)
    assert.equal(a.node.getConnections().length, 1)
    await until(() => b.node.getConnections().length === 1)
  })

  it('keeps one connection when several addresses without a peer id lead to one peer', async () => {
    const b = await peer({}, TWO_PORTS)
    const a = await peer()
    const { dialer } = a.overlay.life.links.parts
    const dial = (address) => dialer.dial([multiaddr(address)], AbortSignal.timeout(10_000))
    const [first, second] = await Promise.all(b.contact.addresses.map(dial))
    assert.equal(first, second)
    assert.deepEqual(a.node.getConnections(), [first])
  })

  it('gets past silent addresses in the peer store, and past a contact that is stale', async () => {
    const [a, b, ...silent] = await Promise.all([peer(), peer(), mute(), mute(), mute()])
    const stored = [silent[1].address, silent[2].address, ...b.contact.addresses]
    await a.node.peerStore.merge(b.node.peerId, {
      multiaddrs: stored.map((text) => multiaddr(text))
    })
    await open(a, at(b, silent[0].address))
  })

  it('dials all the addresses that it is given for a peer in one tick', async () => {
    const [a, b, closed] = await Promise.all([peer(), peer(), closedPort()])
    await Promise.all([open(a, b.contact), open(a, at(b, closed))])
  })

  it('dials where a peer was last said to be, if the peer store has no address', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    await open(a, b.contact)
    await until(() => b.machine.meetings.length > 0)
    await a.node.hangUp(b.node.peerId)
    await until(() => a.machine.losses.length > 0)
    await a.node.peerStore.delete(b.node.peerId)
    await open(a, at(b))
  })

  it("does not hold up the application's own dial to the same peer", async () => {
    const [a, b, silent] = await Promise.all([peer(), plain(), mute()])
    a.machine.tell({ peer: `${b.peerId}`, addresses: [silent.address] }, byte)
    await until(() => silent.sockets.length > 0)
    await a.node.dial(b.getMultiaddrs())
    assert.equal(silent.sockets[0].destroyed, false)
  })

  it('names each address that it tried with its reason, and no other', async () => {
    const [a, b, stranger, closed] = await Promise.all([peer(), peer(), peer(), closedPort()])
    const [[own], [taken]] = [a.contact.addresses, stranger.contact.addresses]
    const contact = at(b, `${closed}/ws`, own, closed, taken)
    const error = await open(a, contact).then(assert.fail, (error) => error)
    const tried = [...error.message.matchAll(/(\/ip4\S+)\/p2p\/\w+ \(([^)]+)\)/g)]
    assert.deepEqual(tried.map(([, address]) => address).sort(), [closed, taken].sort())
    const reasons = Object.fromEntries(tried.map(([, ...pair]) => pair))
    assert.match(reasons[closed], /ECONNREFUSED/)
    assert.match(reasons[taken], /does not match/)
    assert.deepEqual([a.node.getConnections(), stranger.node.getConnections()], [[], []])

    await assert.rejects(open(a, at(b, `${closed}/ws`, own)), /no transport.*itself listens there/)
  })

  it('says that an address without a peer id leads to this node itself', async () => {
    const a = await peer()
    const [own] = a.contact.addresses
    const { dialer } = a.overlay.life.links.parts
    await assert.rejects(dialer.dial([multiaddr(own)], AbortSignal.timeout(10_000)), (error) => {
      assert.equal(error.message, `${own} (Can not dial self)`)
      return error.cause.message === 'Can not dial self'
    })
  })

  it("obeys the application's connection gater", async () => {
    const [b, c, denied] = await Promise.all([peer(), peer(), mute()])
    const connectionGater = {
      denyDialPeer: (id) => id.equals(c.node.peerId),
      denyDialMultiaddr: (address) => `${address}`.startsWith(`${denied.address}/`)
    }
    const a = await peer({}, { connectionGater })
    await assert.rejects(open(a, at(b, denied.address)), /gater/)
    await assert.rejects(open(a, at(c, c.contact.addresses)), /gater/)
    await open(a, at(b, denied.address, b.contact.addresses))
    assert.deepEqual([denied.sockets.length, c.node.getConnections().length], [0, 0])
  })

  it('resolves a /dnsaddr address', async () => {
    const b = await peer()
    const dnsaddr = {
      canResolve: (address) => `${address}`.startsWith('/dnsaddr/'),
      resolve: async () => [b.address]
    }
    const a = await peer({}, { connectionManager: { resolvers: { dnsaddr } } })
    await open(a, at(b, '/dnsaddr/seeds.invalid'))
  })

  it('ends its dials when it stops', async () => {
    const [a, b, ...silent] = await Promise.all([peer(), peer(), mute(), mute()])
    a.machine.tell(at(b, silent[0].address, silent[1].address), byte)
    await until(() => silent[0].sockets.length > 0)
    await a.overlay.stop()
    await until(() => silent[0].sockets[0].destroyed)
    assert.equal(silent[1].sockets.length, 0)
  })
})
