import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { pyramid } from '@libp2p-overlays/pyramid'
import { router, subscribe } from '../contestants/gossipsub.ts'
import { overlay } from '../contestants/overlay.ts'
import { parseFlags } from '../flags.ts'
import { percentile } from '../measure.ts'
import { Nodes } from '../nodes.ts'
import { judge, targetsOf } from '../targets.ts'
import { STANDARD, times, Workload } from '../workload.ts'

const INDEX = fileURLToPath(new URL('../index.ts', import.meta.url))

const bench = (line) =>
  spawnSync(process.execPath, [INDEX, ...line.split(' ')], { encoding: 'utf8', timeout: 120_000 })

describe('the benchmark', () => {
  it('prints a row for each measure, and for each overlay and target', () => {
    const { status, stdout, stderr } = bench('--nodes 4 --types 2 --samples 2 --overlay pyramid')
    assert.equal(status, 0, stderr)
    assert.match(stdout, /\| echo +\| held stream +\| [\d.]+ \/ [\d.]+ \(2\) /)
    // A request to each of the other three, and its reply
    assert.match(stdout, /\| kad-dht +\| miss +\| [\d.]+ \/ [\d.]+ \(6\) /)
    assert.match(stdout, /\| pyramid +\| copies for a receiver +\| 1 /)
    const [, delayed] = /\| echo +\| held stream, delayed +\| ([\d.]+)/.exec(stdout)
    assert.ok(delayed >= 45)
    assert.equal(
      stdout.match(/^\| pyramid .*\| (aim|must|neither) +\|$/gm).length,
      targetsOf('pyramid').length
    )
  })

  it('measures only the overlays that are named', () => {
    assert.deepEqual(parseFlags(['--overlay', 'crt']).overlays, ['crt'])
  })

  for (const [line, complaint] of Object.entries({
    '--nodes 1': /--nodes must be a whole number from 4/,
    '--nodes 4 --types 5': /--types must be a whole number from 2 to 4/,
    '--overlay ring': /No overlay is called "ring"/,
    '--fast': /--fast/
  })) {
    it(`refuses ${line}`, () => {
      const { status, stderr } = bench(line)
      assert.equal(status, 2)
      assert.match(stderr, complaint)
    })
  }

  it('gives no figure for an overlay that answers wrongly', async () => {
    const forgetful = (init) => (components) =>
      Object.assign(pyramid(init)(components), { async *lookup() {} })
    const figures = overlay(forgetful)(new Workload({ nodes: 2, types: 2, samples: 1 }))
    await assert.rejects(figures.next(), /node 0 found "resource 1" at nobody, not node 1/)
  })

  it('finds more peers for a gossipsub node whose own cannot fill its mesh', async () => {
    const nodes = new Nodes()
    try {
      while (nodes.all.length < 3) await nodes.add({ pubsub: router })
      await nodes.at(1).dial(nodes.at(0).getMultiaddrs())
      await subscribe(nodes.all, new Workload({ nodes: 3, types: 2, samples: 1 }))
      const meshes = nodes.all.map(({ services }) => services.pubsub.getMeshPeers('everyone'))
      assert.deepEqual(
        meshes.map(({ length }) => length),
        [2, 2, 2]
      )
    } finally {
      await nodes.stop()
    }
  })

  it('has each node ask for each other type once, and every resource asked for', () => {
    const { hits, holdings } = new Workload(STANDARD)
    const pairs = new Set(hits.map(({ asker, key }) => `${asker} ${key.type}`))
    assert.equal(pairs.size, hits.length)
    assert.equal(pairs.size, STANDARD.nodes * (STANDARD.types - 1))
    assert.ok(hits.every(({ asker, key }) => holdings[asker].key.type !== key.type))
    assert.equal(new Set(hits.map(({ holder }) => holder)).size, STANDARD.nodes)
  })

  it('takes percentiles by nearest rank', () => {
    const sorted = times(20, (i) => i + 1)
    assert.deepEqual(
      [percentile(sorted, 50), percentile(sorted, 95), percentile([7], 95)],
      [10, 19, 7]
    )
  })

  it('holds a ratio against its bound, in either direction', () => {
    const results = new Map([
      ['ours', [{ measure: 'hit', medianMs: 2 }]],
      ['theirs', [{ measure: 'hit', medianMs: 8 }]]
    ])
    const verdict = (kind, must, aim) =>
      judge(results, 'ours', { measure: 'hit', against: ['theirs', 'hit'], kind, must, aim })
    assert.deepEqual(verdict('faster', 4, 5), { ratio: 4, reached: 'must' })
    assert.deepEqual(verdict('faster', 5, 6), { ratio: 4, reached: 'neither' })
    assert.deepEqual(verdict('at most', 1, 0.25), { ratio: 0.25, reached: 'aim' })
    assert.deepEqual(verdict('at least', 0.5, 1), { ratio: 0.25, reached: 'neither' })
  })
})
