import assert from 'node:assert/strict'
import { count } from './support/nodes.js'
import { holders, simulated, unhurried } from './support/simulated.js'
import { eachOverlay, longUnless } from './support/suite.js'

const MINUTE_MS = 60_000
const HOUR_MS = 60 * MINUTE_MS

const type = 'album'
const albums = (length) => count(length).map((i) => ({ type, value: `${i}` }))
const mean = (numbers) => numbers.reduce((sum, each) => sum + each) / numbers.length

/** Beats drift against the span that is measured, and numbers on the wire vary in length. */
function assertNoMore(larger, smaller, what) {
  assert.ok(smaller > 0 && larger <= smaller * 1.2, `${what} grew from ${smaller} to ${larger}`)
}

eachOverlay('upkeep, simulated', ({ overlay }) => {
  it(`misses none of 1,000 resources in a week in which their router is replaced${longUnless('crt', overlay)}`, () => {
    const options = unhurried(overlay, 2 * MINUTE_MS)
    const net = simulated(overlay, 5, (i) => (i === 0 ? 'other' : type), options)
    const router = net.pick('router', type)
    const owners = net.nodes.slice(1).filter((node) => node !== router)
    const held = albums(1000).map((key, i) => ({ key, peer: owners[i % owners.length].peer }))
    for (const owner of owners) {
      owner.announce(held.filter(({ peer }) => peer === owner.peer).map(({ key }) => key)).wait()
    }
    const everything = held.map(({ key, peer }) => `${key.value} ${peer}`).sort()

    function assertNoMiss(deadlineMs) {
      for (const asker of net.live()) {
        const { key, peer } = net.sim.random.pick(held)
        const found = asker.lookup(key, { deadlineMs }).wait()
        assert.deepEqual(
          found.map(({ holder }) => holder.peer),
          [peer]
        )
      }
      const found = net.sim.random.pick(net.live()).search({ type }, { deadlineMs }).wait()
      assert.deepEqual(found.map((each) => `${each.value} ${each.holder.peer}`).sort(), everything)
    }

    for (const hour of count(7 * 24)) {
      if (hour === 84) {
        router.crash({ silent: true })
        assertNoMiss(2 * options.settings.failureTimeout)
        net.sim.run(2 * options.settings.failureTimeout)
        assert.notEqual(net.pick('router', type), router)
      }
      net.sim.run(HOUR_MS)
      assertNoMiss()
    }
    overlay.assertStructure(net.views())
    assert.deepEqual(holders(net.live()[0], { type, value: 'unknown' }), [])
  })

  for (const [span, ms, options] of [
    ['ten minutes', 10 * MINUTE_MS, {}],
    ['a week (long)', 7 * 24 * HOUR_MS, unhurried(overlay, 10 * MINUTE_MS)]
  ]) {
    it(`sends no more in ${span} for 1,000 resources than for one`, () => {
      const [few, many] = [1, 1000].map((length) => {
        const net = simulated(overlay, 4, (i) => (i === 0 ? 'other' : type), options)
        net.nodes[3].announce(albums(length)).wait()
        net.sim.run(MINUTE_MS)
        return net.upkeep(ms)
      })
      for (const unit of ['frames', 'bytes']) {
        assertNoMore(
          mean(many.map((sent) => sent[unit])),
          mean(few.map((sent) => sent[unit])),
          unit
        )
      }
    })
  }

  for (const [shape, typeOf] of [
    ['one type', () => type],
    ['a type for every five', (i) => `type ${Math.floor(i / 5)}`]
  ]) {
    it(`has an idle node send no more among 200 nodes than among 25, with ${shape}`, () => {
      const [small, large] = [25, 200].map((size) => {
        const net = simulated(overlay, size, typeOf)
        net.sim.run(MINUTE_MS / 2)
        return net.upkeep(MINUTE_MS / 2)
      })
      assert.ok(large.every(({ links }) => links > 0 && links <= 64))
      for (const unit of ['frames', 'bytes']) {
        const busiest = (all) => Math.max(...all.map((sent) => sent[unit] / sent.links))
        assertNoMore(busiest(large), busiest(small), `The most ${unit} for each link`)
        const usual = (all) => mean(all.map((sent) => sent[unit]))
        if (overlay.constantDegree) assertNoMore(usual(large), usual(small), `A node's ${unit}`)
      }
    })
  }
})
