// The promises that name a time, at the default failureTimeout and on a clock that no load can slow.
import assert from 'node:assert/strict'
import { count } from './support/nodes.js'
import { holders, peersOf, simulated } from './support/simulated.js'
import { eachOverlay } from './support/suite.js'
import { MERGE_MS } from './support/waiting.js'

const FAILURE_MS = 10_000
const TAKEOVER_MS = FAILURE_MS + 5000
const keys = count(3).map((i) => ({ type: `type ${i}`, value: 'v' }))

eachOverlay('promised times, simulated', ({ overlay }) => {
  function start() {
    const net = simulated(overlay, 10, (i) => keys[i % 3].type)
    for (const [i, node] of net.nodes.entries()) node.announce(keys[i % 3]).wait()
    net.sim.run(FAILURE_MS)
    return net
  }

  /** The structure is checked first, and all lookups begin at once, so that neither gains time. */
  function assertSound(net) {
    overlay.assertStructure(net.views())
    const live = net.live()
    const calls = live.flatMap((asker) => keys.map((key) => ({ key, call: asker.lookup(key) })))
    for (const { key, call } of calls) {
      const expected = live.filter((node) => node.status().types.includes(key.type))
      assert.deepEqual(peersOf(call.wait().map(({ holder }) => holder)), peersOf(expected))
    }
  }

  for (const silent of [false, true]) {
    const death = silent ? 'loses power' : 'is killed'
    it(`has mended itself failureTimeout + 5 s after any one node ${death}`, () => {
      for (const victim of count(10)) {
        const net = start()
        net.nodes[victim].crash({ silent })
        net.sim.run(TAKEOVER_MS)
        assertSound(net)
      }
    })
  }

  it('changes no role when each node in turn pauses for 3 s', () => {
    const net = start()
    const roles = overlay.roles(net.views())
    net.sim.onEvent = () => {
      try {
        assert.deepEqual(overlay.roles(net.views()), roles)
      } catch (error) {
        net.sim.fail(error)
      }
    }
    for (const node of net.nodes) {
      node.freeze()
      net.sim.run(3000)
      node.thaw()
      net.sim.run(TAKEOVER_MS)
    }
    assertSound(net)
  })

  it('is one overlay 30 s after a split of ten minutes', () => {
    const net = start()
    const [first, last] = [net.nodes[0], net.nodes[9]]
    const made = { type: 'both sides', value: 'v' }
    net.sim.split(net.nodes.slice(6))
    net.sim.run(600_000)
    for (const node of [first, last]) node.announce(made).wait()
    assert.deepEqual(holders(first, made), [first.peer])

    net.sim.heal()
    net.sim.run(MERGE_MS)
    assertSound(net)
    assert.deepEqual(holders(first, made), peersOf([first, last]))
  })
})

eachOverlay('a member that dies with its head, simulated', ({ overlay }) => {
  // In these a head alone indexes its type
  if (!['pyramid', 'crt'].includes(overlay.name)) return

  const keyOf = ({ peer }) => ({ type: 'c', value: peer })
  const seen = ({ outcome, results }) => [outcome, results.length]

  function strike(place) {
    const { sim, nodes } = simulated(overlay, 62, (i) => 'ab'[i] ?? 'c', { latencyMs: [2, 30] })
    const [, asker, ...members] = nodes
    for (const node of members) node.announce(keyOf(node)).wait()
    sim.run(5000)
    for (const node of [members[0], members[place]]) node.crash({ silent: true })
    return { sim, lookUp: (at) => asker.lookup(keyOf(members[at])) }
  }

  for (const [who, place] of [
    ['is among the first', 10],
    ['is among the last', 55]
  ]) {
    it(`holds up no lookup of a live holder, if it ${who}`, () => {
      const { sim, lookUp } = strike(place)
      for (const end = sim.now + 2 * TAKEOVER_MS; sim.now < end;) {
        const hit = lookUp(40)
        sim.run(1500)
        assert.deepEqual(seen(hit), ['ok', 1])
      }
    })

    it(`is no longer returned after one takeover, if it ${who}`, () => {
      const { sim, lookUp } = strike(place)
      sim.run(TAKEOVER_MS)
      const miss = lookUp(place)
      sim.run(1500)
      assert.deepEqual(seen(miss), ['ok', 0])
    })
  }
})

eachOverlay(
  "a head that is dead when the root's duty is due to pass on, simulated",
  ({ overlay }) => {
    // In HUP a type has no head
    if (overlay.name === 'hup') return

    it('is replaced within failureTimeout + 5 s all the same', () => {
      // With six heads, the last is no deputy of the root, whose silence would hold the handover up anyway
      const keyOf = (i) => ({ type: `type ${i % 6}`, value: 'v' })
      const { sim, nodes } = simulated(overlay, 12, (i) => keyOf(i).type)
      for (const [i, node] of nodes.entries()) node.announce(keyOf(i)).wait()
      sim.run(FAILURE_MS)
      const diedAt = sim.now
      nodes[5].crash({ silent: true })
      sim.run(0.8 * FAILURE_MS)
      // The root is head 0, so its successor in that type is due to become the root too
      nodes[0].leave(keyOf(0).type)
      sim.run(diedAt + TAKEOVER_MS - sim.now)
      assert.equal(nodes[11].status().clusters[0].role, 'head')
      assert.deepEqual(holders(nodes[1], keyOf(5)), [nodes[11].peer])
    })
  }
)
