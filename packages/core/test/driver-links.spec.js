import fc from 'fast-check'
import assert from 'node:assert/strict'
import { mock } from 'node:test'
import { FrameReader, joinFrames } from '../dist/driver/links/framing.js'
import { flood } from './support/flood.js'
import { fixtures, PROTOCOL, streamsOf, until } from './support/toy.js'

const MIB = 1024 * 1024
const byte = Uint8Array.of(7)
const count = (length) => Array.from({ length }, (_, i) => i)

describe('driver: links', () => {
  const { peer, plain } = fixtures()
  afterEach(() => mock.restoreAll())

  it('reads the frames that were written, however the bytes are cut', () => {
    const frames = fc.array(fc.uint8Array({ maxLength: 300, size: 'max' }))
    const property = fc.property(frames, fc.integer({ min: 1, max: 400 }), (written, step) => {
      const read = []
      const reader = new FrameReader(300)
      const bytes = joinFrames(written)
      for (let at = 0; at < bytes.length;) {
        const { frame, used } = reader.read(bytes.subarray(at, at + step))
        if (frame !== undefined) read.push(frame)
        at += used
      }
      assert.deepEqual(read, written)
    })
    fc.assert(property, { seed: 1 })
  })

  it('holds one stream for both directions, and writes once in a tick', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    await a.machine.echo(b.contact, byte)
    await b.machine.echo({ peer: a.id, addresses: [] }, byte)
    const [stream, ...others] = streamsOf(a.node)
    assert.deepEqual(others, [])
    const send = mock.method(stream, 'send')
    for (let i = 0; i < 100; i++) a.machine.tell(b.contact, byte)
    await until(() => b.machine.notes.length === 100)
    assert.equal(send.mock.callCount(), 1)
    await until(() => b.machine.meetings.length > 0)
    assert.deepEqual(a.machine.meetings, [])
  })

  for (const connected of [false, true]) {
    it(`keeps order when ${connected ? 'connected peers' : 'strangers'} open at once`, async () => {
      const [a, b] = await Promise.all([peer(), peer()])
      if (connected) await a.node.dial(b.address)
      for (const i of count(200)) {
        a.machine.tell(b.contact, Uint8Array.of(i))
        b.machine.tell(a.contact, Uint8Array.of(i))
        await new Promise(setImmediate)
      }
      for (const { machine } of [a, b]) {
        await until(() => machine.notes.length === 200)
        assert.deepEqual(
          machine.notes.map(([i]) => i),
          count(200)
        )
        assert.deepEqual(machine.losses, [])
      }
    })
  }

  it('carries more than the stream can take at once', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    for (const i of count(20)) a.machine.tell(b.contact, new Uint8Array(MIB).fill(i))
    await until(() => b.machine.notes.length === 20)
    assert.deepEqual(
      b.machine.notes.map((note) => note[MIB - 1]),
      count(20)
    )
    assert.deepEqual(a.machine.losses, [])
  })

  it('gives a link up when the peer does not read', async () => {
    const [a, deaf] = await Promise.all([peer(), plain()])
    await deaf.handle(PROTOCOL, (stream) => stream.pause())
    await a.node.dial(deaf.getMultiaddrs())
    const to = { peer: deaf.peerId.toString(), addresses: [] }
    await until(() => {
      a.machine.tell(to, new Uint8Array(MIB))
      return a.machine.losses.length > 0
    })
  })

  it('resets a stream at a length over the cap, before the frame has come', async () => {
    const [a, other] = await Promise.all([peer(), plain()])
    const stream = await other.dialProtocol(a.address, PROTOCOL)
    stream.send(Uint8Array.of(0x81, 0x80, 0x80, 0x01))
    await until(() => stream.status === 'reset')
    assert.deepEqual(a.machine.losses, [other.peerId.toString()])
  })

  it('reports a contact that is garbage as lost, and not from within send', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    const contacts = [
      { peer: '', addresses: [] },
      { peer: 'nobody', addresses: b.contact.addresses },
      { peer: b.id, addresses: ['', 'junk', '/ip4/999'] },
      a.contact
    ]
    for (const contact of contacts) a.machine.runtime.host.send(contact, byte)
    assert.deepEqual(a.machine.losses, [])
    await until(() => a.machine.losses.length === contacts.length)
  })

  it('reports a closed connection, and dials again for the next frame', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    await a.machine.echo(b.contact, byte)
    await b.node.hangUp(a.node.peerId)
    await until(() => a.machine.losses.includes(b.id) && b.machine.losses.includes(a.id))
    assert.ok(await a.machine.echo(b.contact, byte))
  })

  it('reaches a peer that has moved, whether the contact or the peer store is stale', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    await a.machine.echo(b.contact, byte)
    await b.overlay.stop()
    await b.node.stop()
    const { privateKey } = b.node.components
    const moved = await peer({}, { privateKey })
    assert.ok(await a.machine.echo(moved.contact, byte))
    await a.node.hangUp(b.node.peerId)
    assert.ok(await a.machine.echo(b.contact, byte))
  })

  it('answers on the new stream of a peer that has started over', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    await b.machine.echo(a.contact, byte)
    const twin = await peer({}, { privateKey: b.node.components.privateKey })
    assert.ok(await twin.machine.echo(a.contact, byte))
    assert.deepEqual(a.machine.losses, [b.id])
  })

  it('applies admit in both directions', async () => {
    const [friend, stranger] = await Promise.all([peer(), peer()])
    const a = await peer({
      admit: async (id) => id.equals(friend.node.peerId) || assert.fail('Unknown')
    })
    stranger.machine.tell(a.contact, byte)
    await until(() => stranger.machine.losses.length > 0)
    a.machine.tell(stranger.contact, byte)
    await until(() => a.machine.losses.includes(stranger.id))
    assert.ok(await friend.machine.echo(a.contact, byte))
    await until(() => a.machine.meetings.length > 0)
    assert.deepEqual(a.machine.meetings, [friend.contact])
    assert.deepEqual([a.machine.notes, stranger.machine.notes], [[], []])
  })

  it('closes the least recently used links over maxLinks, but no standing one', async () => {
    const [a, ...others] = await Promise.all([peer({ maxLinks: 2 }), ...count(4).map(() => peer())])
    a.machine.standing = [others[0].id]
    for (const { contact } of others) await a.machine.echo(contact, byte)
    await until(() => a.node.getPeers().length === 2)
    assert.deepEqual(a.node.getPeers().map(String), [others[0].id, others[3].id])
    assert.equal((await a.node.peerStore.get(others[1].node.peerId)).tags.size, 0)
  })

  it('slows a peer that writes as fast as back-pressure lets it, and never resets it', async () => {
    const [a, other] = await Promise.all([peer(), plain()])
    // Each frame takes a millisecond, so the peer writes far faster than this node reads
    let received = 0
    a.machine.runtime.receive = (_, frame) => {
      for (const end = performance.now() + 1; performance.now() < end;);
      received += frame.length
    }
    const stream = await other.dialProtocol(a.address, PROTOCOL)
    const lead = await flood(stream, new Uint8Array(64 * 1024), 64 * MIB, () => received)
    await until(() => received === 64 * MIB)
    assert.deepEqual([stream.status, a.machine.losses], ['open', []])
    assert.ok(lead < 40 * MIB, `The peer was ${lead} bytes ahead`)
  })
})
