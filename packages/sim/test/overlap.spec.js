/** How long lookups wait when members of a large cluster die with its head. */
import assert from 'node:assert/strict'
import { Stage } from './stage.js'

const FAILURE_MS = 10_000
const TAKEOVER_MS = FAILURE_MS + 5000

for (const overlay of ['pyramid', 'crt']) {
  describe(`${overlay}, when a member dies with its head`, () => {
    /** Starts lookups of a live and of the dead member's resource, just after both deaths. */
    function strike(place) {
      const stage = new Stage(overlay)
      const [, asker, ...members] = stage.populate([...`ab${'c'.repeat(60)}`])
      for (const node of [members[0], members[place]]) node.crash({ silent: true })
      const ask = ({ peer }) => asker.lookup({ type: 'c', value: peer })
      return { sim: stage.sim, hit: ask(members[40]), miss: ask(members[place]) }
    }

    const seen = ({ outcome, results }) => [outcome, results.length]

    it('ends lookups within one takeover, if that member is among the first', () => {
      const { sim, hit, miss } = strike(10)
      sim.run(TAKEOVER_MS)
      assert.deepEqual(seen(hit), ['ok', 1])
      assert.deepEqual(seen(miss), ['ok', 0])
    })

    it('yields hits within one takeover whoever it is, and ends a failureTimeout later', () => {
      const { sim, hit, miss } = strike(55)
      sim.run(TAKEOVER_MS)
      assert.equal(hit.results.length, 1)
      sim.run(FAILURE_MS)
      assert.deepEqual(seen(hit), ['ok', 1])
      assert.deepEqual(seen(miss), ['ok', 0])
    })
  })
}
