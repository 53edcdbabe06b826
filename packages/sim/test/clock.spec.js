import assert from 'node:assert/strict'
import { Clock } from '../dist/clock.js'
import { Random } from '../dist/random.js'

describe('the virtual clock', () => {
  it('fires what was not cancelled, by time and then in the order set', () => {
    const random = new Random(1)
    const clock = new Clock()
    const fired = []
    const timers = Array.from({ length: 5000 }, (_, id) => {
      const ms = random.integer(0, 200)
      return { id, ms, timer: clock.after(ms, () => fired.push(id)), kept: random.chance(0.3) }
    })
    for (const { timer, kept } of timers) if (!kept) clock.cancel(timer)

    const limit = clock.now + 1000
    while (clock.step(limit));

    const expected = timers.filter(({ kept }) => kept).sort((a, b) => a.ms - b.ms)
    assert.deepEqual(
      fired,
      expected.map(({ id }) => id)
    )
    assert.equal(clock.elapsedMs, 1000)
  })
})
