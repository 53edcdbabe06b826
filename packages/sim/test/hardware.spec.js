import assert from 'node:assert/strict'
import { logOf, send, toys } from './toy.js'

const MIB = 1024 * 1024

function assertNear(actual, expected, margin) {
  assert.ok(Math.abs(actual - expected) <= margin, `${actual} is not about ${expected}`)
}

/** A node with this hardware, linked to some plain ones over links of 10 ms. */
function star(hardware, count = 1, options = {}) {
  const [sim, ...others] = toys(count, { latencyMs: [10, 10], ...options })
  const node = sim.add({ hardware })
  for (const other of others) sim.connect(node, other)
  sim.run(1000)
  return [sim, node, ...others]
}

const sendBytes = (from, to, length) =>
  from.process.send(to.process.contact(), new Uint8Array(length))

function timeUntil(sim, condition) {
  const start = sim.now
  assert.ok(sim.runUntil(condition, 60_000))
  return sim.now - start
}

describe("a simulated node's hardware", () => {
  it('runs its timers and both its clocks at its own rate', () => {
    const [sim, { process }] = star({ clockDrift: 0.001, clockErrorMs: -5000 })
    const [steady, wall] = [process.now(), process.wallClock()]
    assertNear(wall, sim.now - 5000, 2)
    let fired = false
    process.after(10_010, () => (fired = true))
    const trueMs = timeUntil(sim, () => fired)
    assertNear(trueMs, 10_000, 0.01)
    assertNear(process.now() - steady, 10_010, 0.01)
    assertNear(process.wallClock() - wall, 10_010, 0.01)
  })

  it('limits what it sends and what it receives to its bandwidth', () => {
    const [sim, node, other] = star({ bytesPerSecond: 100_000 })
    for (const [from, to] of [
      [node, other],
      [other, node]
    ]) {
      sendBytes(from, to, 50_000)
      sendBytes(from, to, 50_000)
      const ms = timeUntil(sim, () => logOf(to).frames.length === 2)
      assertNear(ms, 1011, 1)
    }
  })

  it('shares that bandwidth among its busy links', () => {
    const [sim, node, first, second] = star({ bytesPerSecond: 100_000 }, 2)
    sendBytes(node, first, 500_000)
    sendBytes(node, second, 50_000)
    const ms = timeUntil(sim, () => logOf(second).frames.length === 1)
    assertNear(ms, 1011, 1)
  })

  it('reports a link as congested until its peer has read enough', () => {
    const [sim, node, other] = star({ bytesPerSecond: 10 * MIB })
    const load = () => [node.process.unsentBytes(other.peer), node.process.congested(other.peer)]
    other.freeze()
    for (let i = 0; i < 5; i++) sendBytes(node, other, MIB)
    sim.run(2000)
    assert.deepEqual(load(), [4.75 * MIB, true])
    other.thaw()
    assert.deepEqual(load(), [0, false])
  })

  it('handles one frame at a time if it is slow, and tells of a lost link after them', () => {
    const [sim, node, other] = star({ frameMs: 50 })
    send(other, node, 1, 2, 3, 4)
    sim.disconnect(other, node)
    const ms = timeUntil(sim, () => logOf(node).lost.length > 0)
    assertNear(ms, 211, 1)
    assert.deepEqual(logOf(node).frames, [1, 2, 3, 4])
  })
})

describe('a fault in one direction', () => {
  it('holds only what a side sends, or only what it would receive', () => {
    for (const [only, expected] of Object.entries({ outgoing: [[2], []], incoming: [[], [1]] })) {
      const [sim, node, other] = star()
      sim.split([node], { only })
      send(node, other, 1)
      send(other, node, 2)
      sim.run(1000)
      assert.deepEqual([logOf(node).frames, logOf(other).frames], expected)
    }
  })

  it('delays the frames behind a lost packet, and keeps them in order', () => {
    const [sim, node, other] = star()
    const bytes = Array.from({ length: 50 }, (_, i) => i)
    sim.lose([node], 0.2, { only: 'outgoing' })
    send(node, other, ...bytes)
    send(other, node, ...bytes)
    sim.run(100)
    assert.deepEqual(logOf(node).frames, bytes)
    assert.ok(logOf(other).frames.length < bytes.length)
    sim.run(1400)
    assert.deepEqual(logOf(other).frames, bytes)
  })
})

describe('maxLinks', () => {
  function crowded(limitLinks) {
    const overrides = () => ({ status: () => ({ ready: true, links: ['n0'] }) })
    const [sim, ...others] = toys(4, { latencyMs: [10, 10], overrides, limitLinks })
    const node = sim.add({ settings: { maxLinks: 3 } })
    for (const other of others) {
      send(other, node, 1)
      sim.run(1000)
    }
    return [node, ...others]
  }

  it('closes the least used link that is not a standing one, and tells its peer why', () => {
    const [node, , shed, kept] = crowded(true)
    assert.deepEqual(node.connections, ['n0', 'n2', 'n3'])
    assert.deepEqual([shed.received.frames, logOf(shed).lost], [1, [node.peer]])
    assert.equal(kept.received.frames, 0)
  })

  it('is not enforced in a script that does not ask for it', () => {
    assert.equal(crowded(false)[0].connections.length, 4)
  })
})
