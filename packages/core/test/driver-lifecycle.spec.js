import { multiaddr } from '@multiformats/multiaddr'
import assert from 'node:assert/strict'
import { Signal } from '../dist/protocol.js'
import { collect, fixtures, PROTOCOL, toy, until } from './support/toy.js'

const key = { type: 't', value: 'v' }
const bare = (address) => String(address).split('/p2p/')[0]
const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length

describe('driver: lifecycle', () => {
  const { peer, plain, mute } = fixtures()

  it('starts the machine once the node knows its addresses', async () => {
    const listen = ['/ip4/127.0.0.1/tcp/0', '/ip4/127.0.0.1/tcp/0']
    const { node, machine, id } = await peer({}, { addresses: { listen } })
    assert.deepEqual(machine.firstContact, { peer: id, addresses: node.getMultiaddrs().map(bare) })
    assert.equal(machine.firstContact.addresses.length, 2)
    assert.equal(machine.founder, true)
    assert.ok(node.getProtocols().includes(PROTOCOL))
  })

  it('starts on a node that does not listen', async () => {
    const first = await peer()
    const { overlay, machine } = await peer({ bootstrap: [first.address] }, { addresses: {} })
    await overlay.ready()
    assert.equal(machine.founder, false)
    assert.deepEqual(machine.firstContact.addresses, [])
  })

  it('is a founder if the list has its own id or address, and still tries the rest', async () => {
    const [other, first] = await Promise.all([peer(), peer()])
    const { privateKey } = first.node.components
    const addresses = { listen: [bare(first.address)] }
    await first.node.stop()
    for (const own of [first.address, bare(first.address)]) {
      const bootstrap = [own, other.address]
      const { node, machine } = await peer({ bootstrap }, { privateKey, addresses })
      assert.equal(machine.founder, true)
      await until(() => machine.meetings.some((contact) => contact.peer === other.id))
      await node.stop()
    }
  })

  it('bootstraps from an address that names no peer, over one connection', async () => {
    const first = await peer()
    const { overlay, machine, node } = await peer({ bootstrap: [bare(first.address)] })
    await overlay.ready()
    machine.runtime.host.bootstrap()
    await until(() => machine.meetings.length >= 2)
    assert.deepEqual(machine.meetings[0], first.contact)
    assert.equal(node.getConnections().length, 1)
  })

  it('does not pile rounds up on an address that is slow to answer', async () => {
    const { address, sockets } = await mute()
    const { machine, node } = await peer({ bootstrap: [address] })
    for (let i = 0; i < 10; i++) machine.runtime.host.bootstrap()
    await until(() => sockets.length > 0)
    assert.equal(node.getDialQueue().length, 1)
    assert.equal(sockets.length, 1)
  })

  it('introduces peers that libp2p connects, if they run the same overlay and name', async () => {
    const [a, b, other] = await Promise.all([peer(), peer(), peer({ name: 'other' })])
    await a.node.dial(other.address)
    await a.node.dial(b.address)
    await until(() => a.machine.meetings.length > 0 && b.machine.meetings.length > 0)
    assert.deepEqual(a.machine.meetings, [b.contact])
    assert.deepEqual(b.machine.meetings, [a.contact])
    assert.deepEqual(other.machine.meetings, [])

    await a.overlay.stop()
    await a.overlay.start()
    a.overlay.afterStart()
    await until(() => a.machine.meetings.some((contact) => contact.peer === b.id))
  })

  it('tells the machine when its addresses change', async () => {
    const { node, machine } = await peer()
    await node.components.transportManager.listen([multiaddr('/ip4/127.0.0.1/tcp/0')])
    await until(() => machine.moves === 1)
    assert.equal(machine.runtime.host.contact().addresses.length, 2)
  })

  it('holds calls until the start, and keeps holdings and a few peers for the next', async () => {
    const [a, b] = await Promise.all([peer({}, { start: false }), peer()])
    assert.equal(a.overlay.status().ready, false)
    await Promise.all([a.overlay.announce(key), a.node.start()])
    await a.node.dial(b.address)
    await until(() => a.machine.meetings.length > 0)

    const past = a.machine
    await a.node.stop()
    const { ready, types, resources } = a.overlay.status()
    assert.deepEqual([ready, types, resources], [false, ['t'], 1])
    await assert.rejects(a.overlay.ready(), { name: 'NotStartedError' })

    await Promise.all([a.node.start(), a.overlay.ready()])
    assert.notEqual(a.machine, past)
    assert.equal(a.machine.holdings, past.holdings)
    await until(() => a.machine.meetings.some((contact) => contact.peer === b.id))
  })

  it('says goodbye and then bye, and leaves nothing behind', async () => {
    const b = await peer()
    function* goodbye() {
      this.tell(b.contact, Uint8Array.of(1))
      yield* this.ready()
    }
    const a = await peer({ bootstrap: [b.address] }, { machine: { goodbye } })
    await a.overlay.ready()
    const tags = async () => [...(await a.node.peerStore.get(b.node.peerId)).tags.keys()]
    await until(async () => (await tags()).includes(PROTOCOL))
    const { events, registrar } = a.node.components
    const listeners = events.listenerCount('transport:listening')

    await a.node.stop()
    await until(() => b.machine.runtime.detector.isDead(a.id))
    assert.equal(b.machine.notes.length, 1)
    assert.deepEqual(await tags(), [])
    assert.deepEqual(registrar.getTopologies(PROTOCOL), [])
    assert.ok(!a.node.getProtocols().includes(PROTOCOL))
    assert.equal(events.listenerCount('transport:listening'), listeners - 1)
  })

  it('stops within 2 s, with a dial to a mute peer and a goodbye that never ends', async () => {
    const { address, sockets } = await mute()
    const machine = { goodbye: () => new Signal().wait() }
    const { node, overlay } = await peer({ bootstrap: [address] }, { machine })
    const calls = Promise.allSettled([overlay.ready(), collect(overlay.lookup(key))])
    await until(() => sockets.length > 0)

    const before = timers()
    const startedAt = performance.now()
    await Promise.all([node.stop(), overlay.stop(), overlay.stop()])
    assert.ok(performance.now() - startedAt < 2000)
    for (const { reason } of await calls) assert.match(reason.message, /overlay was stopped/)
    await until(() => sockets[0].destroyed)
    assert.ok(timers() < before)
  })

  it('copes with half a start', async () => {
    const services = { overlay: toy(), again: toy() }
    const node = await plain({ services, start: false })
    const ready = assert.rejects(node.services.overlay.ready(), { name: 'NotStartedError' })
    await assert.rejects(node.start(), { name: 'DuplicateProtocolHandlerError' })
    await ready
    assert.ok(!node.getProtocols().includes(PROTOCOL))
  })
})
