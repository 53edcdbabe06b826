import assert from 'node:assert/strict'
import { sleep } from '@libp2p-overlays/core/protocol'
import { oracle } from '../../sim/test/oracle.js'
import { overlays } from '../dist/overlays/registry.js'
import { overlaysCommand } from './support.js'

const SMALL = '--nodes 5 --duration 5'

/** Threads load the registry for themselves, so this holds with one job only */
const FLAWED = { adapter: { ...overlays.pyramid.adapter, flaws: () => ['a planted flaw'] } }

/** Without the lines that tell of threads and of real time */
const findings = (out) => out.trimEnd().split('\n').slice(1, -1)

describe('overlays sim', () => {
  it('finds the same on two threads as on one', async () => {
    const one = await overlaysCommand(`sim --seeds 3 --jobs 1 ${SMALL}`)
    const two = await overlaysCommand(`sim --seeds 3 --jobs 2 ${SMALL}`)
    assert.deepEqual([one.status, two.status], [0, 0], one.out + two.out)
    assert.match(two.out, /seeds 1 to 3, 2 threads\n\n3 sound runs of 5 nodes/)
    assert.match(two.out, /No violation in 3 seeds/)
    assert.deepEqual(findings(two.out), findings(one.out))
  })

  it('runs the overlay that is named, on threads too', async () => {
    const crt = await overlaysCommand(`sim --overlay crt --seeds 2 --jobs 2 ${SMALL}`)
    const pyramid = await overlaysCommand(`sim --seeds 2 --jobs 1 ${SMALL}`)
    assert.equal(crt.status, 0, crt.out)
    assert.match(crt.out, /^Simulating crt: [^]*No violation in 2 seeds/)
    assert.notDeepEqual(findings(crt.out), findings(pyramid.out))
  })

  it('replays a seed line for line', async () => {
    const trace = async (seed) =>
      findings((await overlaysCommand(`sim --seed ${seed} --trace ${SMALL}`)).out)
    const first = await trace(2)
    assert.match(first.join('\n'), /lookup/)
    assert.deepEqual(await trace(2), first)
    assert.notDeepEqual(await trace(3), first)
  })

  it('stops at a violation, and prints a command that repeats it', async () => {
    const { status, out, err } = await overlaysCommand(
      `sim --seed 2 --seeds 3 --jobs 1 ${SMALL}`,
      FLAWED
    )
    assert.equal(status, 1)
    assert.match(out, /a planted flaw/)
    assert.match(err, /1 of 1 seed ended in a violation/)

    const [, flags] = /^Replay: npx overlays sim (.*)$/m.exec(out)
    const replay = await overlaysCommand(`sim ${flags}`, FLAWED)
    assert.equal(replay.status, 1)
    assert.deepEqual(findings(replay.out), findings(out))
  })

  it('goes past a violation with --keep-going', async () => {
    const { status, err } = await overlaysCommand(
      `sim --seeds 2 --jobs 1 --keep-going ${SMALL}`,
      FLAWED
    )
    assert.equal(status, 1)
    assert.match(err, /2 of 2 seeds ended in a violation/)
  })

  it('measures lookups under churn', async () => {
    const { status, out, err } = await overlaysCommand('sim --churn --nodes 30 --duration 60')
    assert.equal(status, 0, out + err)
    assert.match(out, /crashes +[1-9]/)
    assert.match(out, /lookups +[1-9]/)
    assert.match(out, /false misses +0 /)
  })

  describe('judges churn', () => {
    const line = 'sim --churn --nodes 5 --duration 20 --rate 100'

    /** An overlay that is always right, but in which every nth lookup waits after its hit. */
    function lingering(nth, ms) {
      const adapter = oracle()
      const protocol = adapter.standard()
      let lookups = 0
      function create(...parts) {
        const machine = protocol.create(...parts)
        function* find(...query) {
          yield* machine.find(...query)
          if (++lookups % nth === 0) yield* sleep(ms)
        }
        return { ...machine, find }
      }
      return { adapter: { ...adapter, standard: () => ({ ...protocol, create }) } }
    }

    it('at the rate that is asked for, and allows a few slow lookups', async () => {
      const { status, out, err } = await overlaysCommand(line, lingering(200, 2000))
      assert.equal(status, 0, out + err)
      assert.match(out, /lookups +[12],\d{3},/)
    })

    it('by the time of the slowest 1%', async () => {
      const { status, out, err } = await overlaysCommand(line, lingering(50, 2000))
      assert.equal(status, 1)
      assert.match(out, /first hit .*max 0\S* ms\n +latency .*p99 2\.0 s/)
      assert.match(err, /Under 99% ended within 1.5 s[^]*--rate 100/)
    })

    it('by the share that succeed', async () => {
      const { status, err } = await overlaysCommand(line, lingering(1000, 40_000))
      assert.equal(status, 1)
      assert.match(err, /Under 99.99% of the lookups succeeded/)
    })
  })
})
