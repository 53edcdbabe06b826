import assert from 'node:assert/strict'
import { sleep } from '@libp2p-overlays/core/protocol'
import { logOf, send, toys } from './toy.js'

const key = { type: 'album', value: 'Blue Train' }

describe('a simulation', () => {
  it('repeats itself exactly for a seed, and differs for another', () => {
    const transcript = (seed) => {
      const frames = []
      const [sim, ...nodes] = toys(5, { seed, tap: (frame) => frames.push(frame) })
      for (let byte = 0; byte < 50; byte++) {
        const [from, to] = sim.random.sample(nodes, 2)
        send(from, to, byte)
        sim.runUntil(() => logOf(to).frames.includes(byte), 1000)
      }
      return frames
    }
    assert.deepEqual(transcript(3), transcript(3))
    assert.notDeepEqual(transcript(3), transcript(4))
  })

  it('introduces one side at a bootstrap, and both at a plain dial', () => {
    const [sim, a, b] = toys(2)
    const c = sim.add({ bootstrap: [a] })
    sim.connect(a, b)
    sim.run(1000)
    assert.deepEqual(
      [a, b, c].map((node) => logOf(node).met),
      [[b.peer], [a.peer], [a.peer]]
    )
  })

  it('can introduce whoever opens a link', () => {
    const [sim, a, b] = toys(2, { meetCallers: true })
    send(a, b, 1, 2)
    sim.run(1000)
    assert.deepEqual([logOf(a).met, logOf(b).met], [[], [a.peer]])
  })

  it('counts frames and bytes', () => {
    const [sim, a, b] = toys(2)
    a.process.send(b.process.contact(), new Uint8Array(7))
    sim.run(1000)
    assert.deepEqual([a.sent, a.received.frames], [{ frames: 1, bytes: 7 }, 0])
    assert.deepEqual(b.received, a.sent)
  })

  it('gives a thawed node its timers first or its frames first, by the seed', () => {
    const orders = new Set()
    for (let seed = 0; seed < 10; seed++) {
      const [sim, a, b] = toys(2, { seed })
      sim.connect(a, b)
      sim.run(1000)
      b.process.after(500, () => logOf(b).frames.push('timer'))
      b.freeze()
      send(a, b, 1, 2)
      sim.run(20_000)
      assert.deepEqual(logOf(b).frames, [])
      b.thaw()
      orders.add(logOf(b).frames.join())
    }
    assert.deepEqual([...orders].sort(), ['1,2,timer', 'timer,1,2'])
  })

  it('fails when a machine does', () => {
    const [sim, a] = toys(1)
    a.process.runtime.enter(() => assert.fail('a bug'))
    assert.throws(() => sim.run(1), /n0 failed: .*a bug/)
  })

  it('cuts a goodbye short, says bye, and keeps the holdings for the next life', () => {
    const overrides = (_, holdings) => ({
      *announce([resource]) {
        holdings.put(resource)
        yield* sleep(1)
      },
      goodbye: () => sleep(5000)
    })
    const [sim, a, b] = toys(2, { overrides })
    sim.connect(a, b)
    a.announce(key).wait()
    a.stop()
    sim.run(1100)
    assert.equal(a.state, 'stopping')
    sim.run(200)
    assert.deepEqual([a.state, b.received.frames, logOf(b).lost], ['down', 1, [a.peer]])

    a.start()
    assert.equal(a.status().resources, 1)
    a.crash()
    a.start()
    assert.equal(a.status().resources, 0)
  })

  describe('a call', () => {
    const overrides = () => ({
      ready: () => sleep(100),
      *find(type, filter, sink) {
        yield* sink.take([1, 2, 3])
        yield* sleep(60_000)
      },
      *join() {
        yield* sleep(1)
        throw new RangeError('No room')
      }
    })

    it('waits for ready, and ends normally at its limit', () => {
      const [, node] = toys(1, { overrides })
      const call = node.lookup(key, { limit: 2 })
      assert.deepEqual(call.wait(), [1, 2])
      assert.equal(call.durationMs, 100)
    })

    it('keeps its results at the deadline', () => {
      const [, node] = toys(1, { overrides })
      const call = node.lookup(key)
      assert.throws(() => call.wait(), /lookup on n0: timeout/)
      assert.deepEqual([call.results, call.durationMs], [[1, 2, 3], 30_000])
      assert.equal(node.lookup(key, { deadlineMs: 50 }).settle(), 'not-joined')
    })

    it('throws what the machine threw', () => {
      const [, node] = toys(1, { overrides })
      assert.throws(() => node.join('album').wait(), RangeError)
    })

    it('ends with its node', () => {
      const [, node] = toys(1, { overrides })
      const call = node.lookup(key)
      node.crash()
      assert.deepEqual([call.outcome, node.lookup(key).outcome], ['stopped', 'stopped'])
    })
  })
})
