/** A node starts on whatever a power cut has left of files that were not synced. */
import { MemoryDatastore } from 'datastore-core'
import { FsDatastore } from 'datastore-fs'
import assert from 'node:assert/strict'
import { readdirSync, readFileSync, rmSync, statSync, truncateSync, writeFileSync } from 'node:fs'
import { basename, dirname, join } from 'node:path'
import { folders } from './support/folders.js'
import { bytes, count, of, values } from './support/nodes.js'
import { album, entryKey, withNode } from './support/stored.js'
import { eventually } from './support/waiting.js'
import { warnings } from './support/warnings.js'

const TEARS = {
  empty: (file) => truncateSync(file),
  'cut short': (file) => truncateSync(file, statSync(file).size - 2),
  'all zeros': (file) => writeFileSync(file, readFileSync(file).fill(0)),
  'zeros from some point on': (file) => writeFileSync(file, readFileSync(file).fill(0, 20)),
  'zeros in one sector': (file) => writeFileSync(file, readFileSync(file).fill(0, 512, 1024)),
  missing: (file) => rmSync(file),
  'still under its temporary name': (file) => {
    writeFileSync(join(dirname(file), `.${basename(file)}.tmp`), readFileSync(file))
    rmSync(file)
  }
}

describe('after a power cut', () => {
  const newFolder = folders()
  const warned = warnings()

  // A process shows each warning only once, so each test has an overlay of its own name
  let tests = 0
  let name, folder, datastore
  beforeEach(async () => {
    name = `cut-${tests++}`
    folder = await newFolder()
    datastore = new FsDatastore(folder)
  })

  const run = (work, init) => withNode(datastore, { name, ...init }, work)
  const albums = (init) => run((node) => values(node, { type: 'album' }), init)
  const fileOf = (number) => join(folder, `${entryKey(number, name)}.data`)

  for (const [state, tear] of Object.entries(TEARS)) {
    it(`a node says that an entry is ${state}, and loses no other`, async () => {
      await run(async (node) => {
        await of(node).announce([album('kept'), album('withdrawn later')])
        await of(node).announce({ ...album('lost'), data: new Uint8Array(1024).fill(1) })
        await of(node).withdraw(album('withdrawn later'))
        await of(node).announce(album('later'))
      })
      tear(fileOf(1))
      await run((node) => of(node).announce(album('new')))
      assert.equal(warned.length, 1)
      assert.match(warned[0], new RegExp(`incomplete from ${entryKey(1, name)} on.*power cut`))
      assert.deepEqual(await albums(), ['kept', 'later', 'new'])
    })
  }

  it("a node starts though every file is empty, libp2p's own included", async () => {
    await run(async (node, net) => {
      for (const each of [node, await net.add()]) await of(each).announce(album('lost'))
      await eventually(() => statSync(join(folder, `overlays/pyramid/${name}/peers.data`)))
    })
    for (const path of readdirSync(folder, { recursive: true })) {
      if (path.endsWith('.data')) truncateSync(join(folder, path))
    }
    await run((node) => of(node).announce(album('new')))
    assert.match(warned.join(), /journal is incomplete.*\/peers is incomplete/)
    assert.deepEqual(await albums(), ['new'])
  })

  it('old resources are there, though of the last compactions only the deletions reached the disk', async () => {
    datastore = new MemoryDatastore()
    await run((node) => of(node).announce([album('old'), album('withdrawn')]))
    await run((node) => of(node).withdraw(album('withdrawn')))
    datastore.put = (key) => key
    await run(async (node) => {
      for (const n of count(600)) await of(node).announce({ ...album('x'), data: bytes(`${n}`) })
    })
    delete datastore.put
    assert.deepEqual(await albums(), ['old'])
  })

  it('a node starts though it has lost the withdrawal that made room for a resource', async () => {
    const init = { maxResources: 1 }
    await run(async (node) => {
      await of(node).announce(album('a'))
      await of(node).withdraw(album('a'))
      await of(node).announce(album('b'))
    }, init)
    rmSync(fileOf(1))
    assert.deepEqual(await run((node) => of(node).status().resources, init), 2)
    assert.match(warned.join(), /\(maxResources\), because a crash has undone a withdrawal/)
    await run((node) => of(node).withdraw(album('a')), init)
    assert.deepEqual(await albums(init), ['b'])
  })
})
