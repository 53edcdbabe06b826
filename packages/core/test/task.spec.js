import assert from 'node:assert/strict'
import { Simulation } from '@libp2p-overlays/sim'
import { all, race, Signal, sleep, within } from '../dist/protocol.js'

describe('tasks', () => {
  let sim, runtime, log

  beforeEach(() => {
    sim = new Simulation({ protocol: { overlay: 'bare', create: () => ({ start() {} }) } })
    runtime = sim.add().process.runtime
    log = []
  })

  function* timed(ms, name) {
    try {
      yield* sleep(ms)
      log.push(`${name} ended`)
      return name
    } finally {
      log.push(`${name} cleaned up`)
    }
  }

  function* failing(ms) {
    yield* sleep(ms)
    throw new Error('broken')
  }

  function outcomeOf(task) {
    let outcome
    runtime.run(task, (result) => (outcome = result))
    sim.runUntil(() => outcome !== undefined, 10_000)
    return outcome
  }

  it('`all` runs side by side, and gives the results in the order of the tasks', () => {
    assert.deepEqual(outcomeOf(all([timed(30, 'a'), timed(10, 'b')])).value, ['a', 'b'])
    assert.equal(sim.elapsedMs, 30)
    assert.deepEqual(outcomeOf(all([])).value, [])
  })

  it('`all` cancels the rest when one throws', () => {
    assert.equal(outcomeOf(all([timed(30, 'a'), failing(10)])).error.message, 'broken')
    sim.run(100)
    assert.deepEqual(log, ['a cleaned up'])
  })

  it('`race` gives the first result, and cancels the loser', () => {
    assert.equal(outcomeOf(race(timed(30, 'a'), timed(10, 'b'))).value, 'b')
    assert.deepEqual(log, ['b ended', 'b cleaned up', 'a cleaned up'])
  })

  it('`within` gives undefined for a task that is too slow', () => {
    assert.equal(outcomeOf(within(20, timed(10, 'a'))).value, 'a')
    assert.deepEqual(outcomeOf(within(20, timed(30, 'b'))), { ok: true, value: undefined })
  })

  it('a cancelled task unwinds through its children, and reports nothing', () => {
    const cancel = runtime.run(all([within(50, timed(30, 'a'))]), () => log.push('done'))
    sim.run(10)
    cancel()
    sim.run(100)
    assert.deepEqual(log, ['a cleaned up'])
  })

  it('a task that cancels itself runs on to its next wait', () => {
    const cancel = runtime.run(
      (function* () {
        yield* sleep(10)
        cancel()
        log.push('ran on')
        yield* timed(10, 'a')
      })()
    )
    sim.run(100)
    assert.deepEqual(log, ['ran on', 'a cleaned up'])
  })

  it('a signal wakes waiters in order, after the step that notified it', () => {
    const signal = new Signal()
    let level = 0
    function* waiter(name, wanted) {
      yield* signal.until(() => level >= wanted)
      log.push(name)
    }
    for (const [name, wanted] of Object.entries({ a: 1, b: 2, c: 1 })) {
      runtime.run(waiter(name, wanted))
    }
    runtime.enter(() => {
      level = 1
      signal.notify()
      log.push('notified')
    })
    assert.deepEqual(log, ['notified', 'a', 'c'])
  })

  it('a closed scope ends its tasks, and starts no more', () => {
    const scope = runtime.scope()
    scope.spawn(timed(10, 'a'))
    scope.close()
    scope.spawn(timed(10, 'b'))
    sim.run(100)
    assert.deepEqual(log, ['a cleaned up'])
  })

  it('a scope ends a task that closes it before its first wait', () => {
    const scope = runtime.scope()
    scope.spawn(
      (function* () {
        scope.close()
        yield* timed(10, 'a')
      })()
    )
    sim.run(100)
    assert.deepEqual(log, ['a cleaned up'])
  })

  it('a stopped runtime ends every task, and starts no more', () => {
    runtime.run(timed(10, 'a'))
    runtime.stop()
    runtime.run(timed(10, 'b'))
    sim.run(100)
    assert.deepEqual(log, ['a cleaned up'])
  })

  it('an error that nobody waits for reaches the host', () => {
    runtime.scope().spawn(failing(10))
    assert.throws(() => sim.run(100), /broken/)
  })
})
