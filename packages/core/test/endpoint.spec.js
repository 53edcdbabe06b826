import assert from 'node:assert/strict'
import { Simulation } from '@libp2p-overlays/sim'
import { method, notice, sleep } from '../dist/protocol.js'
import { Frame } from '../dist/wire/core.js'

const text = {
  encode: (message) => new TextEncoder().encode(message),
  decode: (bytes) => new TextDecoder('utf-8', { fatal: true }).decode(bytes)
}
const SHOUT = method(16, text, text)
const PONDER = method(17, text, text)
const zeros = { encode: (length) => new Uint8Array(length), decode: ({ length }) => length }
const FILL = method(19, text, zeros)
const NOTE = notice(18, text)

const protocol = {
  overlay: 'echo',
  create({ endpoint }) {
    const handled = []
    endpoint.on(NOTE, (message, from) => handled.push(`${message} from ${from}`))
    endpoint.answer(SHOUT, (request) => {
      handled.push(request)
      return request.toUpperCase()
    })
    endpoint.serve(PONDER, function* (request) {
      handled.push(request)
      yield* sleep(Number(request))
      return `after ${request}`
    })
    endpoint.answer(FILL, (request) => {
      handled.push(request)
      return Number(request)
    })
    return { handled, start() {}, status: () => ({ links: [] }) }
  }
}

describe('the endpoint', () => {
  let sim, a, b

  beforeEach(() => {
    sim = new Simulation({ protocol, latencyMs: [10, 10] })
    a = sim.add()
    b = sim.add()
  })

  function insist(from, to, kind, request) {
    const { runtime } = from.process
    const call = { ended: false }
    call.cancel = runtime.run(runtime.endpoint.insist(to.process.contact(), kind, request), (end) =>
      Object.assign(call, { ended: true, reply: end.value })
    )
    return call
  }

  function replyTo(call) {
    assert.ok(sim.runUntil(() => call.ended, 60_000))
    return call.reply
  }

  it('pairs replies with requests, whatever their order', () => {
    const calls = [insist(a, b, PONDER, '200'), insist(a, b, SHOUT, 'hi')]
    assert.deepEqual(calls.map(replyTo), ['after 200', 'HI'])
    assert.deepEqual([a.sent.frames, b.sent.frames], [2, 2])
  })

  it('handles a message to the node itself without a frame', () => {
    assert.equal(replyTo(insist(a, a, SHOUT, 'me')), 'ME')
    assert.equal(replyTo(insist(a, a, PONDER, '5')), 'after 5')
    assert.equal(a.sent.frames, 0)
  })

  it('tells several peers, itself among them', () => {
    a.process.runtime.endpoint.tell([a.process.contact(), b.process.contact()], NOTE, 'news')
    sim.run(1000)
    for (const node of [a, b]) assert.deepEqual(node.process.machine.handled, ['news from n0'])
  })

  it('asks again after a closed connection, and does slow work once', () => {
    const call = insist(a, b, PONDER, '2000')
    sim.run(500)
    sim.disconnect(b, a)
    assert.equal(replyTo(call), 'after 2000')
    assert.deepEqual(b.process.machine.handled, ['2000'])
  })

  it('does not ask again for a reply that waits behind others on a slow link', () => {
    const slow = sim.add({ hardware: { bytesPerSecond: 10_000 } })
    const calls = Array.from({ length: 30 }, () => insist(slow, b, FILL, '5000'))
    for (const call of calls) assert.equal(replyTo(call), 5000)
    assert.ok(sim.elapsedMs > 14_000, `${sim.elapsedMs} ms`)
    assert.equal(b.process.machine.handled.length, calls.length)
  })

  it('asks again for a reply that later ones have overtaken', () => {
    const { host } = b.process.runtime
    const { send } = host
    host.send = () => (host.send = send)
    assert.equal(replyTo(insist(a, b, SHOUT, 'hi')), 'HI')
    assert.deepEqual(b.process.machine.handled, ['hi', 'hi'])
  })

  it('keeps a link beyond `maxLinks` until the reply that it awaits has come', () => {
    sim = new Simulation({ protocol, latencyMs: [10, 10], limitLinks: true })
    const asker = sim.add({ settings: { maxLinks: 2 } })
    const peers = Array.from({ length: 6 }, () => sim.add({ hardware: { bytesPerSecond: 10_000 } }))
    const calls = peers.map((peer) => {
      sim.run(50)
      return insist(asker, peer, FILL, '5000')
    })
    calls.forEach(replyTo)
    sim.run(2000)
    for (const peer of peers) assert.equal(peer.process.machine.handled.length, 1)
    assert.equal(asker.connections.length, 2)
  })

  it('waits past `failureTimeout` for a peer that is slow but alive', () => {
    assert.equal(replyTo(insist(a, b, PONDER, '25000')), 'after 25000')
  })

  it('asks the next life of a peer that restarts', () => {
    const call = insist(a, b, PONDER, '2000')
    sim.run(500)
    b.crash({ silent: true })
    b.start()
    assert.equal(replyTo(call), 'after 2000')
  })

  it('does not take a reply that was meant for its past life', () => {
    insist(a, b, PONDER, '500')
    sim.run(200)
    a.crash()
    a.start()
    assert.equal(replyTo(insist(a, b, PONDER, '1000')), 'after 1000')
  })

  it('does not take a reply from a peer that was not asked', () => {
    let id
    sim.tap = ({ bytes }) => (id ??= Frame.decode(bytes).id)
    const call = insist(a, b, PONDER, '500')
    a.process.runtime.receive('n9', Frame.encode({ kind: 2, id, body: text.encode('other') }))
    assert.equal(replyTo(call), 'after 500')
  })

  it('falls silent after a cancelled request', () => {
    const call = insist(a, b, PONDER, '60000')
    sim.run(200)
    call.cancel()
    sim.run(2000)
    const { frames } = a.sent
    sim.run(70_000)
    assert.deepEqual([a.sent.frames, call.ended], [frames, false])
  })

  it('ignores garbage, unknown kinds and methods, and bodies that do not decode', () => {
    const body = text.encode('x')
    const frames = [
      new Uint8Array(0),
      Uint8Array.of(0xff, 0xff, 0xff),
      Frame.encode({ kind: 99, body }),
      Frame.encode({ kind: 1, method: 99, body }),
      Frame.encode({ kind: 1, method: NOTE.id, body }),
      Frame.encode({ kind: 3, method: SHOUT.id, body }),
      Frame.encode({ kind: 1, method: SHOUT.id, body: Uint8Array.of(0xff) }),
      Frame.encode({ kind: 2, id: 7, body }),
      Frame.encode({ kind: 6, body }),
      Frame.encode({ kind: 7, body: Uint8Array.of(0xff), peer: { peer: 'n9', addresses: [] } })
    ]
    for (const frame of frames) a.process.send(b.process.contact(), frame)
    sim.run(1000)
    assert.deepEqual(
      [b.received.frames, b.sent.frames, b.process.machine.handled],
      [frames.length, 0, []]
    )
    assert.equal(replyTo(insist(a, b, SHOUT, 'still here')), 'STILL HERE')
  })
})
