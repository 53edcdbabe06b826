import assert from 'node:assert/strict'
import { Simulation } from '@libp2p-overlays/sim'
import { DEFAULT_SETTINGS, method, sleep } from '../dist/protocol.js'
import { Empty } from '../dist/wire/core.js'

const { failureTimeout } = DEFAULT_SETTINGS
const HEARTBEAT = method(16, Empty, Empty)
const SEEDS = 25

const protocol = {
  overlay: 'heartbeat',
  create(runtime) {
    runtime.endpoint.answer(HEARTBEAT, () => ({}))
    return { start() {}, met() {}, *goodbye() {} }
  }
}

/** A watcher that keeps asking a peer, and knows of a relay. */
function watching(seed, relaySettings) {
  const sim = new Simulation({ seed, protocol })
  const [watcher, peer, relay] = [sim.add(), sim.add(), sim.add({ settings: relaySettings })]
  const { runtime } = watcher.process
  const { detector, endpoint } = runtime
  const contact = peer.process.contact()
  const seen = { deaths: [], replies: 0, wakes: 0 }
  detector.onDeath = () => seen.deaths.push(sim.now)
  runtime.onWake = () => seen.wakes++
  runtime.knownPeers.add(relay.process.contact())
  for (const other of [watcher, peer]) sim.connect(relay, other)
  runtime.run(
    (function* () {
      for (;;) {
        if (yield* endpoint.insist(contact, HEARTBEAT, {})) seen.replies++
        yield* sleep(200)
      }
    })()
  )
  sim.run(sim.random.between(1000, 2000))

  const answers = () => {
    const { replies } = seen
    return sim.runUntil(() => seen.replies > replies, 3000)
  }
  return { sim, watcher, peer, relay, runtime, detector, seen, answers }
}

function itAlways(title, test, relaySettings) {
  it(title, () => {
    for (let seed = 0; seed < SEEDS; seed++) {
      try {
        test(watching(seed, relaySettings))
      } catch (cause) {
        throw new Error(`Seed ${seed}: ${cause.message}`, { cause })
      }
    }
  })
}

describe('the failure detector', () => {
  for (const silent of [false, true]) {
    const title = `suspects, then after \`failureTimeout\` buries, a ${silent ? 'dark' : 'killed'} peer`
    itAlways(title, ({ sim, peer, detector, seen }) => {
      const crashedAt = sim.now
      peer.crash({ silent })
      sim.run(2000)
      assert.deepEqual([detector.isResponsive('n1'), detector.isDead('n1')], [false, false])
      sim.run(2 * failureTimeout)
      assert.equal(seen.deaths.length, 1)
      assert.ok(Math.abs(seen.deaths[0] - crashedAt - failureTimeout) < 500)
    })
  }

  itAlways('gives up on an `ask` at suspicion', ({ sim, peer, runtime }) => {
    let outcome
    peer.freeze()
    runtime.run(
      runtime.endpoint.ask(peer.process.contact(), HEARTBEAT, {}),
      (end) => (outcome = end)
    )
    sim.run(2000)
    assert.deepEqual(outcome, { ok: true, value: undefined })
  })

  itAlways('lets an answer refute suspicion', ({ sim, peer, detector, seen, answers }) => {
    peer.freeze()
    sim.run(0.8 * failureTimeout)
    assert.equal(detector.isResponsive('n1'), false)
    peer.thaw()
    assert.ok(answers())
    sim.run(2 * failureTimeout)
    assert.deepEqual([detector.isResponsive('n1'), seen.deaths], [true, []])
  })

  itAlways('lets an answer refute death', ({ sim, peer, detector, answers }) => {
    peer.crash()
    assert.ok(sim.runUntil(() => detector.isDead('n1'), 2 * failureTimeout))
    peer.start()
    assert.ok(answers())
    assert.equal(detector.isDead('n1'), false)
  })

  const badLinks = {
    cut: ({ sim, watcher, peer }) => sim.cut(watcher, peer),
    'cut on the way out': ({ sim, watcher, peer }) => sim.cut(watcher, peer, { oneWay: true }),
    'cut on the way back': ({ sim, watcher, peer }) => sim.cut(peer, watcher, { oneWay: true })
  }
  for (const [name, cut] of Object.entries(badLinks)) {
    itAlways(`goes through a relay while the link is ${name}`, (world) => {
      const { sim, detector, seen, answers } = world
      const heal = cut(world)
      for (let i = 0; i < 10; i++) {
        sim.run(4000)
        assert.ok(answers())
      }
      assert.deepEqual([detector.relayFor('n1')?.peer, seen.deaths], ['n2', []])
      heal()
      assert.ok(sim.runUntil(() => detector.relayFor('n1') === undefined, 3000))
    })
  }

  itAlways('sends again what a relay dropped, however busy the detour', (world) => {
    const { sim, watcher, peer, relay, runtime, detector } = world
    sim.cut(watcher, peer)
    assert.ok(sim.runUntil(() => detector.relayFor('n1') !== undefined, 5000))
    // No ping is due while other replies keep coming, and no pong would show the loss
    runtime.endpoint.ping = () => {}
    const { host } = relay.process.runtime
    const { send } = host
    host.send = (to, frame) => {
      if (frame.length < 100) send.call(host, to, frame)
      else host.send = send
    }
    const LONG = method(
      16,
      { encode: () => new Uint8Array(100).fill(8), decode: () => ({}) },
      Empty
    )
    let reply
    runtime.run(
      runtime.endpoint.insist(peer.process.contact(), LONG, {}),
      (end) => (reply = end.value)
    )
    assert.ok(sim.runUntil(() => reply !== undefined, 4000))
    assert.equal(host.send, send)
  })

  itAlways(
    'gets no second opinion from a client',
    ({ sim, watcher, peer, seen }) => {
      sim.cut(watcher, peer)
      sim.run(2 * failureTimeout)
      assert.equal(seen.deaths.length, 1)
    },
    { clientMode: true }
  )

  itAlways('takes no closed connection for a death', ({ sim, watcher, peer, seen, answers }) => {
    for (let i = 0; i < 40; i++) {
      sim.disconnect(...sim.random.sample([watcher, peer], 2))
      sim.run(sim.random.between(0, 1000))
    }
    assert.ok(answers())
    assert.deepEqual(seen.deaths, [])
  })

  itAlways('takes no refused dial for a death', ({ sim, watcher, peer, relay, seen, answers }) => {
    relay.crash()
    peer.refuseDials(0.7 * failureTimeout)
    sim.disconnect(peer, watcher)
    sim.run(0.7 * failureTimeout)
    assert.ok(answers())
    sim.run(failureTimeout)
    assert.deepEqual(seen.deaths, [])
  })

  itAlways(
    'does not hold its own pause against a peer',
    ({ sim, watcher, peer, seen, answers }) => {
      // The peer is already suspected when the pause begins
      peer.freeze()
      sim.run(2000)
      watcher.freeze()
      peer.thaw()
      sim.run(3 * failureTimeout)
      watcher.thaw()
      assert.ok(answers())
      assert.deepEqual([seen.deaths, seen.wakes], [[], 1])
    }
  )

  itAlways('takes back a death that it declared while it was cut off', (world) => {
    const { sim, watcher, peer, relay, detector } = world
    peer.freeze()
    sim.run(500)
    const heal = sim.isolate(watcher)
    assert.ok(sim.runUntil(() => detector.isDead('n1'), 2 * failureTimeout))
    heal()
    const { runtime } = relay.process
    runtime.run(runtime.endpoint.insist(watcher.process.contact(), HEARTBEAT, {}))
    assert.ok(sim.runUntil(() => !detector.isDead('n1'), 5000))
    // The peer is silent still
    assert.ok(sim.runUntil(() => detector.isDead('n1'), failureTimeout))
  })

  itAlways('gives a suspect no more than half its time again after a long pause', (world) => {
    const { sim, watcher, peer, relay, detector } = world
    const { runtime } = relay.process
    peer.crash({ silent: true })
    sim.run(0.8 * failureTimeout)
    watcher.freeze()
    runtime.run(runtime.endpoint.insist(watcher.process.contact(), HEARTBEAT, {}))
    sim.run(0.85 * failureTimeout)
    watcher.thaw()
    assert.ok(sim.runUntil(() => detector.isDead('n1'), 0.6 * failureTimeout))
  })

  itAlways('believes a peer that says bye, at once', ({ sim, peer, detector }) => {
    peer.stop()
    assert.ok(sim.runUntil(() => detector.isDead('n1'), 100))
  })
})

describe('a peer whose frames come through a relay', () => {
  it('is pinged through that relay, although this node knows of none', () => {
    const { sim, watcher, peer, relay, runtime, seen } = watching(1)
    const other = peer.process.runtime
    runtime.knownPeers.forget(relay.peer)
    other.knownPeers.add(relay.process.contact())
    sim.cut(watcher, peer)
    other.run(
      (function* () {
        for (; ; yield* sleep(1000))
          yield* other.endpoint.insist(watcher.process.contact(), HEARTBEAT, {})
      })()
    )
    sim.run(2 * failureTimeout)
    assert.deepEqual(seen.deaths, [])
  })
})
