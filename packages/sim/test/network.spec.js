import assert from 'node:assert/strict'
import { logOf, send, toys } from './toy.js'

function linked(options) {
  const [sim, a, b] = toys(2, options)
  sim.connect(a, b)
  sim.run(1000)
  return [sim, a, b]
}

describe('the virtual network', () => {
  it('takes a handshake to open a link, and then one latency a frame', () => {
    const [sim, a, b] = toys(2, { latencyMs: [10, 10] })
    const timeOf = (byte) => {
      const start = sim.now
      send(a, b, byte)
      sim.runUntil(() => logOf(b).frames.includes(byte), 1000)
      return sim.now - start
    }
    const [cold, warm] = [timeOf(1), timeOf(2)]
    assert.ok(cold >= 70 && cold <= 75, `${cold}`)
    assert.ok(warm >= 10 && warm <= 12, `${warm}`)
  })

  it('keeps frames in order, when both ends dial at once too', () => {
    const [sim, a, b] = toys(2)
    const bytes = Array.from({ length: 200 }, (_, i) => i)
    for (const byte of bytes) {
      send(a, b, byte)
      send(b, a, byte)
      sim.run(1)
    }
    sim.run(1000)
    for (const node of [a, b]) assert.deepEqual(logOf(node), { frames: bytes, lost: [], met: [] })
  })

  it('reaches a peer without an address only after a connection to it', () => {
    const [sim, a, b] = toys(2)
    const sendBare = (byte) => {
      a.process.send({ peer: b.peer, addresses: [] }, Uint8Array.of(byte))
      sim.run(1000)
    }
    sendBare(1)
    assert.deepEqual(logOf(a).lost, [b.peer])
    sim.connect(b, a)
    sim.run(1000)
    sim.disconnect(a, b)
    sendBare(2)
    assert.deepEqual(logOf(b).frames, [2])
  })

  it('reaches a client only over a link that the client opened', () => {
    const [sim, server] = toys(1)
    const client = sim.add({ settings: { clientMode: true } })
    send(server, client, 1)
    sim.run(1000)
    sim.connect(client, server)
    sim.run(1000)
    send(server, client, 2)
    sim.run(1000)
    assert.deepEqual(logOf(client).frames, [2])
    assert.deepEqual(logOf(server).lost, [client.peer])
  })

  it('holds frames at a one-way cut until it heals', () => {
    const [sim, a, b] = linked()
    const heal = sim.cut(a, b, { oneWay: true })
    send(a, b, 1, 2)
    send(b, a, 9)
    sim.run(9000)
    assert.deepEqual([logOf(a).frames, logOf(b).frames], [[9], []])
    heal()
    send(a, b, 3)
    sim.run(15_000)
    assert.deepEqual([logOf(b).frames, logOf(b).lost], [[1, 2, 3], []])
  })

  it('tells both ends when a cut outlasts the connection', () => {
    const [sim, a, b] = linked()
    sim.isolate(b)
    send(a, b, 1)
    sim.run(15_100)
    sim.heal()
    sim.run(1000)
    assert.deepEqual([logOf(a).lost, logOf(b).lost, logOf(b).frames], [[b.peer], [a.peer], []])
  })

  it('fails some dials across a split at once, and others at a time-out', () => {
    const [sim, a, ...others] = toys(21)
    sim.split([a])
    for (const other of others) send(a, other, 1)
    sim.run(9000)
    const early = logOf(a).lost.length
    sim.run(2000)
    assert.ok(early > 0 && early < 20, `${early}`)
    assert.equal(logOf(a).lost.length, 20)
  })

  it('refuses dials for a while', () => {
    const [sim, a, b] = toys(2)
    b.refuseDials(500)
    send(a, b, 1)
    sim.run(500)
    send(a, b, 2)
    sim.run(500)
    assert.deepEqual([logOf(a).lost, logOf(b).frames], [[b.peer], [2]])
  })

  it('resets the links of a crashed process', () => {
    const [sim, a, b] = linked()
    b.crash()
    sim.run(100)
    assert.deepEqual(logOf(a).lost, [b.peer])
  })

  it('is silent after a loss of power, until the peer is back to reset its old links', () => {
    const [sim, a, b] = linked()
    b.crash({ silent: true })
    send(a, b, 1)
    sim.run(5000)
    assert.deepEqual(logOf(a).lost, [])
    b.start()
    sim.run(200)
    assert.deepEqual([logOf(a).lost, logOf(b).frames], [[b.peer], []])
  })

  it('closes a link that is idle, and no other', () => {
    const [sim, a, b] = linked({ idleMs: 5000 })
    for (let i = 0; i < 5; i++) {
      send(b, a, i)
      sim.run(3000)
    }
    assert.deepEqual(a.connections, [b.peer])
    sim.run(3000)
    assert.deepEqual([a.connections, logOf(b).lost], [[], [a.peer]])
  })

  it('never loses a frame without telling its sender', () => {
    for (let seed = 0; seed < 200; seed++) {
      const [sim, a, b] = linked({ seed })
      const faults = [
        () => sim.cut(a, b, { oneWay: true }),
        () => sim.cut(b, a, { oneWay: true }),
        () => sim.heal(),
        () => sim.disconnect(b, a),
        () => b.refuseDials(300)
      ]
      const lossesBefore = []
      for (let byte = 0; byte < 50; byte++) {
        if (sim.random.chance(0.2)) sim.random.pick(faults)()
        lossesBefore.push(logOf(a).lost.length)
        send(a, b, byte)
        sim.run(sim.random.pick([1, 20, 4000]))
      }
      sim.run(20_000)

      const { frames } = logOf(b)
      assert.deepEqual(
        frames,
        [...new Set(frames)].sort((x, y) => x - y),
        `seed ${seed}`
      )
      lossesBefore.forEach((losses, byte) => {
        const told = logOf(a).lost.length > losses
        assert.ok(frames.includes(byte) || told, `seed ${seed}, frame ${byte}`)
      })
    }
  })
})
