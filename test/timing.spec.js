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
