/** What a node keeps in its datastore. The code is the same for every overlay. */
import { pyramid } from '@libp2p-overlays/pyramid'
import { testnet } from '@libp2p-overlays/testnet'
import { MemoryDatastore } from 'datastore-core'
import fc from 'fast-check'
import { Key } from 'interface-datastore'
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { bytes, collect, count, of, text, values } from './support/nodes.js'
import { album, dump, entryKey as entry } from './support/stored.js'

const PREFIX = '/overlays/pyramid/default/'

describe('the datastore', () => {
  let datastore
  const nets = []
  beforeEach(() => (datastore = new MemoryDatastore()))
  afterEach(() => crash())

  const crash = () => Promise.all(nets.splice(0).map((net) => net.stop()))

  /** Kills the node that has the datastore, and starts another on it. */
  async function restart(init) {
    await crash()
    nets.push(await testnet({ overlay: pyramid, nodes: 1, init, libp2p: { datastore } }))
    return nets[0].nodes[0]
  }

  async function holdings(node) {
    const held = {}
    for (const type of of(node).status().types.sort()) {
      const matches = await collect(of(node).search({ type }))
      held[type] = Object.fromEntries(matches.map(({ value, data }) => [value, data && text(data)]))
    }
    return held
  }

  it('gives back what any sequence of calls has left', async () => {
    const call = fc.record({
      name: fc.constantFrom('announce', 'announce', 'withdraw', 'join', 'leave'),
      type: fc.constantFrom('a', 'b/c'),
      value: fc.constantFrom('', 'x', 'é'),
      data: fc.constantFrom(undefined, '', 'one', 'two')
    })
    const make = (node, { name, type, value, data }) =>
      of(node)[name](
        /join|leave/.test(name)
          ? type
          : { type, value, data: data === undefined ? data : bytes(data) }
      )
    let node = await restart()
    const property = fc.asyncProperty(fc.array(fc.array(call)), async (bursts) => {
      for (const burst of bursts) await Promise.all(burst.map((each) => make(node, each)))
      const before = await holdings(node)
      node = await restart()
      assert.deepEqual(await holdings(node), before)
    })
    await fc.assert(property, { seed: 1, numRuns: 40 })
  })

  it('opens format 1', async () => {
    const stored = JSON.parse(readFileSync(new URL('fixtures/datastore-1.json', import.meta.url)))
    for (const [key, hex] of Object.entries(stored))
      datastore.put(new Key(key), Buffer.from(hex, 'hex'))
    assert.deepEqual(await holdings(await restart()), {
      album: { 'Blue Train': '1957', Olé: undefined },
      empty: {}
    })
  })

  it('does not grow with changes that are outdated', async () => {
    const node = await restart()
    for (const n of count(1000))
      await of(node).announce({ ...album(`${n % 3}`), data: bytes(`${n}`) })
    const again = await restart()
    assert.ok(Object.keys(await dump(datastore)).length < 300)
    assert.deepEqual(await holdings(again), { album: { 0: '999', 1: '997', 2: '998' } })
  })

  it('keeps overlays of different names apart', async () => {
    await of(await restart({ name: 'default2' })).announce(album('Blue Train'))
    assert.deepEqual(await holdings(await restart()), {})
    assert.deepEqual(await values(await restart({ name: 'default2' }), { type: 'album' }), [
      'Blue Train'
    ])
  })

  it('is neither read nor written under persist: false', async () => {
    await of(await restart()).announce(album('Blue Train'))
    const before = await dump(datastore)
    const node = await restart({ persist: false })
    await of(node).announce(album('Olé'))
    assert.deepEqual(await values(node, { type: 'album' }), ['Olé'])
    assert.deepEqual(await dump(datastore), before)
  })

  it("passes on the datastore's error, and writes the change with the next", async () => {
    const node = await restart()
    datastore.put = () => Promise.reject(new Error('The disk is full'))
    await assert.rejects(of(node).announce(album('Blue Train')), /The disk is full/)
    delete datastore.put
    await of(node).announce(album('Olé'))
    assert.deepEqual(await values(await restart(), { type: 'album' }), ['Blue Train', 'Olé'])
  })

  const rewrite = async (key, change) =>
    datastore.put(new Key(key), change(await datastore.get(new Key(key))))

  const SPOILT = {
    'a flipped bit': [
      () => rewrite(entry(1), (value) => value.with(-1, value.at(-1) ^ 1)),
      /0001 is damaged/
    ],
    'a flipped bit in the last entry': [
      () => rewrite(entry(2), (value) => value.with(-1, value.at(-1) ^ 1)),
      /0002 is damaged/
    ],
    'something that is no record': [
      () => datastore.put(new Key(`${PREFIX}peers`), bytes('<html>')),
      /peers is damaged/
    ],
    'a flipped bit beside what a power cut has left': [
      async () => {
        await datastore.delete(new Key(entry(0)))
        await rewrite(entry(1), (value) => value.with(-1, value.at(-1) ^ 1))
      },
      /0001 is damaged/
    ],
    'a newer format': [
      () => rewrite(entry(2), (value) => value.with(1, 2)),
      /0002 has format version 2/
    ]
  }

  for (const [title, [spoil, message]] of Object.entries(SPOILT)) {
    it(`refuses to start on ${title}, and leaves it as it is`, async () => {
      const node = await restart()
      for (const value of ['a', 'b', 'c']) await of(node).announce(album(value))
      await crash()
      await spoil()
      const before = await dump(datastore)
      await assert.rejects(restart(), { name: 'UnreadableRecordError', message })
      assert.deepEqual(await dump(datastore), before)
    })
  }

  it('refuses limits under which the stored resources would be lost', async () => {
    await of(await restart()).announce([album('a'), album('b')])
    await assert.rejects(restart({ maxResources: 1 }), {
      name: 'LimitExceededError',
      message: /in the datastore do not fit.*maxResources/
    })
    assert.deepEqual(await values(await restart(), { type: 'album' }), ['a', 'b'])
  })
})
