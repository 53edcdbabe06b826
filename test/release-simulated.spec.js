import * as currentCore from '@libp2p-overlays/core/protocol'
import { adapters, simulate, Simulation, SimulationFailure } from '@libp2p-overlays/sim'
import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import { mixedAdapter } from './release/mixed-adapter.js'
import { count } from './support/nodes.js'
import { programs } from './support/programs.js'
import { eachRelease } from './support/release.js'

const SCRIPT = fileURLToPath(new URL('release/sim.js', import.meta.url))
const SEEDS = count(8).map((i) => i + 1)
const SHORT_SEEDS = 2

/** The adapter, with each of its protocols passed through `change`. */
const changing = (adapter, change) => ({
  ...adapter,
  varied(...args) {
    const protocolFor = adapter.varied(...args)
    return (node) => change(protocolFor(node))
  }
})

/** A protocol whose frames only its like can read, as after a careless change to the wire. */
const withAnotherWire = (protocol) => ({
  ...protocol,
  create(runtime, holdings) {
    const { host } = runtime
    const [send, receive] = [host.send.bind(host), runtime.receive.bind(runtime)]
    host.send = (to, frame) => send(to, frame.toReversed())
    runtime.receive = (from, frame) => receive(from, frame.toReversed())
    return protocol.create(runtime, holdings)
  }
})

eachRelease('simulated nodes', (release) => {
  /** Runs a mixed seed. Also returns the version of each life of each node, by its runtime. */
  async function mixedRun(name, options) {
    const { Runtime } = await release.import('@libp2p-overlays/core/protocol')
    const adapter = await mixedAdapter(name, release)
    const lives = {}
    const originals = new Map()
    function watched(protocol) {
      function create(runtime, holdings) {
        ;(lives[runtime.peer] ??= []).push(runtime instanceof Runtime ? 'released' : 'current')
        return protocol.create(runtime, holdings)
      }
      const copy = { ...protocol, create }
      originals.set(copy, protocol)
      return copy
    }
    const restarted = (protocol) => watched(adapter.restarted(originals.get(protocol)))
    const overlay = { ...changing(adapter, watched), restarted }
    return { ...simulate({ ...options, overlay }), lives: Object.values(lives) }
  }

  for (const name of Object.keys(adapters)) {
    describe(name, () => {
      for (const seed of SEEDS) {
        const long = seed > SHORT_SEEDS
        it(`keeps its promises under the faults of mixed seed ${seed}${long ? ' (long)' : ''}`, async () => {
          const { checked, lives } = await mixedRun(name, { seed, nodes: long ? 40 : 16 })
          assert.ok(checked['required results'] > 0 && checked['required deliveries'] > 0)
          assert.deepEqual(new Set(lives.flat()), new Set(['released', 'current']))
        })
      }

      it('keeps them while nodes stop or crash, and come back upgraded', async () => {
        const faults = ['stop', 'crash routers', 'restart']
        const { lives } = await mixedRun(name, {
          seed: 2,
          nodes: 20,
          faults,
          faultIntervalMs: 1000
        })
        assert.ok(lives.some(([first, next]) => first === 'released' && next === 'current'))
      })

      it('fails if current nodes change the wire, which they do not notice by themselves', async () => {
        const run = { seed: 1, nodes: 12, faults: [], durationMs: 1000 }
        const changed = changing(adapters[name], withAnotherWire)
        simulate({ ...run, overlay: changed })
        const overlay = await mixedAdapter(name, release, changed)
        assert.throws(() => simulate({ ...run, overlay }), SimulationFailure)
      })
    })
  }

  it('sends the same frames at the same times when a mixed seed is replayed', async () => {
    const overlay = await mixedAdapter('pyramid', release)
    function transcript() {
      const lines = []
      const tap = ({ at, from, to, bytes }) => lines.push(`${at} ${from} ${to} ${bytes.join()}`)
      simulate({ overlay, seed: 1, nodes: 10, dataBytes: 4, faults: ['restart'], tap })
      return lines.join('\n')
    }
    assert.ok(transcript() === transcript())
  })

  it('runs a machine on the runtime, holdings and defaults of its own version', async () => {
    const released = await release.import('@libp2p-overlays/core/protocol')
    const { pyramidProtocol } = await release.import('@libp2p-overlays/pyramid/protocol')
    // The two versions may have equal defaults, so one is changed to show whose are used.
    const core = { ...released, DEFAULT_SETTINGS: { ...released.DEFAULT_SETTINGS, maxLinks: 7 } }
    const protocol = { ...pyramidProtocol(), core }
    const node = new Simulation({ settings: { name: 'shop' } }).add({ protocol })
    function assertRunsOn({ Runtime, Holdings, DEFAULT_SETTINGS }) {
      const { runtime, machine } = node.process
      assert.ok(runtime instanceof Runtime && machine.holdings instanceof Holdings)
      assert.deepEqual(runtime.settings, { ...DEFAULT_SETTINGS, name: 'shop' })
    }

    assertRunsOn(core)
    node.crash()
    node.start()
    assertRunsOn(core)
    node.crash()
    node.start({ protocol: adapters.pyramid.standard() })
    assertRunsOn(currentCore)
  })

  describe('the script for many seeds', () => {
    const start = programs()

    it('runs the seeds that it is given', async () => {
      const flags = `--release ${release.name} --overlay crt --seeds 2 --nodes 10 --duration 5`
      const script = start([SCRIPT, ...flags.split(' ')])
      assert.equal(await script.ended, 0, script.err)
      assert.match(script.out, /No violation in 2 seeds/)
    })
  })
})
