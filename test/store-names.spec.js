/** Whatever an overlay is called, its records are found again, and are its own. */
import { crt } from '@libp2p-overlays/crt'
import { MemoryDatastore } from 'datastore-core'
import { FsDatastore } from 'datastore-fs'
import { Key } from 'interface-datastore'
import assert from 'node:assert/strict'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { folders } from './support/folders.js'
import { bytes, count, of, values } from './support/nodes.js'
import { album, dump, entryKey, withNode } from './support/stored.js'
import { warnings } from './support/warnings.js'

const LONG = 'é'.repeat(128)
const ODD = ['Shop', 'shop(eu)', '*', '[', '..', '.', '!', "'", '~', '.hidden', '.shop(eu)']

/**
 * What the first release stored: its files in datastore-fs, and its keys in any other datastore. Each
 * overlay announced the first 16 characters of its name, and announced and withdrew one more album.
 */
const RELEASED = JSON.parse(
  readFileSync(new URL('fixtures/datastore-1-names.json', import.meta.url))
)

/** Acts as datastore-fs does on macOS and Windows, where a folder answers to any case of its name. */
class CaselessDatastore extends MemoryDatastore {
  #spellings = new Map()

  /** The path, with each folder that exists spelled as it was created. */
  #resolve(path, create = false) {
    return `${path}`.split('/').reduce((parent, part) => {
      const child = `${parent}/${part}`
      const known = this.#spellings.get(child.toLowerCase())
      if (known === undefined && create) this.#spellings.set(child.toLowerCase(), child)
      return known ?? child
    })
  }

  put(key, value) {
    return super.put(new Key(this.#resolve(key, true)), value)
  }

  get(key) {
    return super.get(new Key(this.#resolve(key)))
  }

  has(key) {
    return super.has(new Key(this.#resolve(key)))
  }

  delete(key) {
    return super.delete(new Key(this.#resolve(key)))
  }

  *query({ prefix = '' }) {
    for (const { key, value } of super.query({ prefix: this.#resolve(prefix) })) {
      yield { key: new Key(prefix + `${key}`.slice(prefix.length)), value }
    }
  }

  *queryKeys(query) {
    for (const { key } of this.query(query)) yield key
  }
}

describe("an overlay's name in the datastore", () => {
  const newFolder = folders()
  const warned = warnings()

  const albums = (datastore, name, overlay) =>
    withNode(datastore, { name }, (node) => values(node, { type: 'album' }), overlay)
  const announce = (datastore, name, value, overlay) =>
    withNode(datastore, { name }, (node) => of(node).announce(album(value)), overlay)

  async function releasedFiles() {
    const folder = await newFolder()
    for (const [path, hex] of Object.entries(RELEASED.files)) {
      mkdirSync(dirname(join(folder, path)), { recursive: true })
      writeFileSync(join(folder, path), hex, 'hex')
    }
    return new FsDatastore(folder)
  }

  function releasedKeys(datastore = new MemoryDatastore()) {
    for (const [key, hex] of Object.entries(RELEASED.keys)) {
      datastore.put(new Key(key), Buffer.from(hex, 'hex'))
    }
    return datastore
  }

  /** Finds what the release stored, and goes on from there. */
  async function assertCarriesOn(datastore, name) {
    const stored = name.slice(0, 16)
    await withNode(datastore, { name }, async (node) => {
      assert.deepEqual(await values(node, { type: 'album' }), [stored])
      await of(node).withdraw(album(stored))
      await of(node).announce(album('new'))
    })
    assert.deepEqual(await albums(datastore, name), ['new'])
    assert.deepEqual(warned, [])
  }

  const SHARING = {
    'in datastore-fs': [
      async () => new FsDatastore(await newFolder()),
      [
        ...ODD,
        'shop',
        'shopeu',
        'journal',
        'peers.data',
        '!*',
        '%5B',
        'nul',
        LONG,
        `${LONG.slice(1)}e`
      ]
    ],
    'where case is ignored': [() => new CaselessDatastore(), ['Shop', 'shop', 'SHOP', 'é', 'É']]
  }

  for (const [where, [create, names]] of Object.entries(SHARING)) {
    it(`gives each name its own records ${where}`, async () => {
      const datastore = await create()
      for (const name of names) await announce(datastore, name, name)
      const restored = []
      for (const name of names) restored.push(await albums(datastore, name))
      assert.deepEqual(
        restored,
        names.map((name) => [name])
      )
    })
  }

  it('keeps two kinds of overlay apart that are both called ..', async () => {
    const datastore = await releasedFiles()
    await announce(datastore, '..', 'of pyramid')
    await announce(datastore, '..', 'of crt', crt)
    assert.deepEqual(await albums(datastore, '..'), ['..', 'of pyramid'])
  })

  it('is spelled out in the keys if it is ordinary', async () => {
    const datastore = new MemoryDatastore()
    for (const name of ['shop-2.eu_west', 'café']) await announce(datastore, name, 'a')
    assert.deepEqual(Object.keys(await dump(datastore)), [
      entryKey(0, 'shop-2.eu_west'),
      entryKey(0, 'caf%C3%A9')
    ])
  })

  for (const name of [...ODD, 'shop', 'journal']) {
    it(`finds the files that the first release wrote for ${name}`, async () =>
      assertCarriesOn(await releasedFiles(), name))
  }

  for (const name of ['Shop', 'shop(eu)', '..', LONG]) {
    it(`goes on under the keys that the first release used for ${name.slice(0, 16)}`, async () => {
      const datastore = releasedKeys()
      await assertCarriesOn(datastore, name)
      assert.ok(entryKey(3, encodeURIComponent(name)) in (await dump(datastore)))
    })
  }

  for (const name of ['twice(eu)', '.twice(eu)']) {
    it(`finds both runs of ${name}, of which the second began its journal again`, async () => {
      const datastore = await releasedFiles()
      await withNode(datastore, { name }, async (node) => {
        assert.deepEqual(await values(node, { type: 'album' }), ['first run', 'second run'])
        await of(node).withdraw(album('second run'))
      })
      assert.deepEqual(await albums(datastore, name), ['first run'])
    })
  }

  it('does not bring back what the first release stored in a hidden folder, once it is withdrawn', async () => {
    const datastore = await releasedFiles()
    await withNode(datastore, { name: '.hidden' }, async (node) => {
      await of(node).withdraw(album('.hidden'))
      for (const n of count(300)) await of(node).announce({ ...album('a'), data: bytes(`${n}`) })
    })
    assert.deepEqual(await albums(datastore, '.hidden'), ['a'])
  })

  it('leaves the folder that the first release made for Shop to Shop, where case is ignored', async () => {
    const datastore = releasedKeys(new CaselessDatastore())
    await announce(datastore, 'shop', 'of shop')
    assert.deepEqual(await albums(datastore, 'shop'), ['of shop'])
    assert.deepEqual(await albums(datastore, 'Shop'), ['Shop'])
    assert.match(warned.join(), /under \/overlays\/pyramid\/Shop\/ belong to .* only in case/)
  })
})
