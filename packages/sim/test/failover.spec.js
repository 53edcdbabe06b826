import assert from 'node:assert/strict'
import { sleep } from '@libp2p-overlays/core/protocol'
import { adapters, failover, FAILOVER_FAULTS, FAILOVER_ROLES, wantedMs } from '../dist/index.js'

/** The calls go on until the takeover is over. Each type has a head, three deputies and plain members. */
const SMALL = { nodes: 12, types: 2, durationMs: 16_000 }
/** A type has forwarders only if it has more members than its head takes as children. */
const ONE_LARGE_TYPE = { nodes: 22, types: 1 }

const tooSlow = (overlay, { calls }) =>
  calls.filter(({ kind, durationMs }) => durationMs > wantedMs(overlay, kind))

describe('a call under a single fault', () => {
  for (const overlay of Object.keys(adapters)) {
    for (const role of FAILOVER_ROLES) {
      const leads = role === 'root' || role === 'head'
      for (const fault of leads ? FAILOVER_FAULTS : ['power-loss']) {
        const isQuick = leads && fault === 'power-loss'
        it(`keeps its time in ${overlay}: ${role}, ${fault}${isQuick ? '' : ' (long)'}`, () => {
          const shape = role === 'forwarder' && overlay !== 'hup' ? ONE_LARGE_TYPE : {}
          const report = failover({ ...SMALL, ...shape, overlay, role, fault })
          assert.ok(report.calls.length > 400, `only ${report.calls.length} calls were timed`)
          assert.deepEqual(tooSlow(overlay, report).slice(0, 3), [])
        })
      }
    }
  }
})

describe('the failover run', () => {
  /** Runs the pyramid, with one call of its machines replaced. */
  function runWith(name, replacement) {
    const standard = adapters.pyramid.standard()
    function create(...parts) {
      const machine = standard.create(...parts)
      const original = machine[name].bind(machine)
      machine[name] = (...args) => replacement(original, ...args)
      return machine
    }
    const protocol = { ...standard, create }
    return failover({ ...SMALL, durationMs: 1000, overlay: 'pyramid', role: 'member', protocol })
  }

  it('times the first hit apart from the end of a lookup', () => {
    const { slowestMs } = runWith('find', function* (find, ...query) {
      yield* find(...query)
      yield* sleep(2000)
    })
    assert.ok(slowestMs.firstHit < 1000, `${slowestMs.firstHit}`)
    for (const kind of ['lookup', 'otherType', 'victimsKey', 'search', 'absentType'])
      assert.ok(slowestMs[kind] >= 2000, `${kind}: ${slowestMs[kind]}`)
  })

  it('finds a broadcast that arrives late', () => {
    const report = runWith('broadcast', function* (broadcast, ...message) {
      yield* sleep(4000)
      yield* broadcast(...message)
    })
    const kinds = new Set(tooSlow('pyramid', report).map(({ kind }) => kind))
    assert.deepEqual(kinds, new Set(['broadcast', 'typeBroadcast']))
  })

  it('throws at a wrong answer', () => {
    assert.throws(() => runWith('find', () => sleep(1)), { violation: 'false miss' })
    assert.throws(() => runWith('withdraw', () => sleep(1)), { violation: 'stale match' })
  })
})
