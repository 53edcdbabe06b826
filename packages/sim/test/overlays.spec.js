import assert from 'node:assert/strict'
import { Stream } from '../../core/dist/broadcast/stream.js'
import { Crowding } from '../../core/dist/runtime/crowding.js'
import { adapters, churn, simulate, SimulationFailure } from '../dist/index.js'

const SEEDS = Array.from({ length: 8 }, (_, i) => i + 1)
/** A seed may draw 200 nodes */
const SEED_TIMEOUT_MS = 600_000

/** Not every run has a second copy */
const DELAY_SEEDS = [1, 2, 3, 4, 5]

/** Runs `body` with one method of a class replaced. */
function patching({ prototype }, name, replacement, body) {
  const original = prototype[name]
  prototype[name] = replacement
  try {
    body()
  } finally {
    prototype[name] = original
  }
}

for (const [overlay, adapter] of Object.entries(adapters)) {
  describe(`${overlay}, simulated`, () => {
    for (const seed of SEEDS) {
      const run = (options) => {
        const { checked } = simulate({ overlay, seed, ...options })
        assert.ok(checked['required results'] > 0 && checked['required deliveries'] > 0)
      }
      const title = `keeps its promises under the faults of seed ${seed}`
      it(`${title}, in a short run`, () => run({ nodes: 12, durationMs: 20_000 }))
      it(`${title}, in a full run (long)`, () => run()).timeout(SEED_TIMEOUT_MS)
    }

    it('keeps them when every query has to go round crowded peers', () => {
      patching(
        Crowding,
        'isCrowded',
        () => true,
        () => {
          const { checked } = simulate({
            overlay,
            seed: 1,
            nodes: 20,
            durationMs: 20_000,
            shortcuts: true
          })
          assert.ok(checked['required results'] > 0)
        }
      )
    })

    it('sends the same frames at the same times when a seed is replayed', () => {
      const transcript = () => {
        const lines = []
        const tap = ({ at, from, to, bytes }) => lines.push(`${at} ${from} ${to} ${bytes.join()}`)
        simulate({ overlay, seed: 1, nodes: 10, dataBytes: 4, durationMs: 20_000, tap })
        return lines.join('\n')
      }
      assert.ok(transcript() === transcript())
    })

    it('finds live resources under churn', () => {
      const report = churn({ overlay, seed: 1, nodes: 100, durationMs: 120_000 })
      assert.equal(report.falseMisses, 0)
      // HUP has no index, so a lookup waits for each broken branch that may hold the value
      const share = overlay === 'hup' ? 0.95 : 0.99
      assert.ok(report.succeeded >= share * report.lookups, JSON.stringify(report))
    })

    describe('and broken on purpose', () => {
      const run = { seed: 1, nodes: 20, types: 5, durationMs: 20_000, faultIntervalMs: 2000 }
      const takeovers = { ...run, overlay, faults: ['crash routers'] }
      // A copy that is held up is fetched another way, and then arrives after all
      const delays = { ...run, overlay, faults: ['bad link', 'short freeze'], shortcuts: false }

      it('passes the same runs when it is not broken', () => {
        simulate(takeovers)
        for (const seed of DELAY_SEEDS) simulate({ ...delays, seed })
      })

      it('fails if no successor believes that the holder of a role is dead', () => {
        const doubting = (protocol) => ({
          ...protocol,
          create(runtime, holdings) {
            runtime.detector.isDead = () => false
            return protocol.create(runtime, holdings)
          }
        })
        const varied = (...args) => {
          const protocol = adapter.varied(...args)
          return (node) => doubting(protocol(node))
        }
        assert.throws(
          () => simulate({ ...takeovers, overlay: { ...adapter, varied } }),
          (error) => error instanceof SimulationFailure && error.violation !== 'machine error'
        )
      })

      it('fails if second copies are not recognised', () => {
        function forgetful(sequence) {
          if (sequence >= this.first) this.next = Math.min(this.next, sequence)
          return false
        }
        patching(Stream, 'has', forgetful, () => {
          assert.throws(() => DELAY_SEEDS.forEach((seed) => simulate({ ...delays, seed })), {
            violation: 'second delivery'
          })
        })
      })
    })
  })
}
