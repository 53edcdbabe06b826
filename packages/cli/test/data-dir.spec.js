/** What `--data-dir` does so that a power cut takes nothing that the node has confirmed. */
import { Level } from 'level'
import assert from 'node:assert/strict'
import { cp, open, readdir, readFile, stat, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { mock } from 'node:test'
import { folders } from '../../../test/support/folders.js'
import { count, of, values } from '../../../test/support/nodes.js'
import { album, withNode } from '../../../test/support/stored.js'
import { warnings } from '../../../test/support/warnings.js'
import { openDataDir } from '../dist/node/data-dir.js'

/** LevelDB's log is made of blocks of this size, and it skips a block that it cannot read */
const BLOCK_BYTES = 32 * 1024

describe('a data directory', () => {
  const newFolder = folders()
  const warned = warnings()
  afterEach(() => mock.restoreAll())

  async function run(folder, work) {
    const { datastore } = await openDataDir(folder)
    return withNode(datastore, {}, work).finally(() => datastore.close())
  }

  it('has synced an announcement when it resolves', async () => {
    const put = mock.method(Level.prototype, 'put')
    await run(await newFolder(), async (node) => {
      await of(node).announce(album('Blue Train'))
      const entries = put.mock.calls.filter((call) => call.arguments[0].includes('/journal/'))
      assert.deepEqual(
        entries.map((call) => call.arguments[2]),
        [{ sync: true }]
      )
    })
  })

  it('has synced its identity, and each folder that it made, when it opens', async () => {
    const parent = await newFolder()
    const sample = await open(parent)
    await sample.close()
    const { sync } = Object.getPrototypeOf(sample)
    const identity = join(parent, 'a/b/identity.json')
    const synced = []
    mock.method(Object.getPrototypeOf(sample), 'sync', async function () {
      const hasIdentity = await stat(identity).then(Boolean, () => false)
      synced.push({ inode: (await this.stat()).ino, hasIdentity })
      return sync.call(this)
    })

    const { datastore } = await openDataDir(join(parent, 'a/b'))
    await datastore.close()
    for (const path of ['.', 'a', 'a/b', 'a/b/datastore']) {
      const { ino } = await stat(join(parent, path))
      assert.ok(
        synced.some(({ inode }) => inode === ino),
        `${path} was not synced`
      )
    }
    const { ino } = await stat(join(parent, 'a/b'))
    assert.deepEqual(synced.at(-1), { inode: ino, hasIdentity: true })
    assert.deepEqual(await readdir(join(parent, 'a/b')), ['datastore', 'identity.json'])
  })

  it('opens though its first start was cut off while it wrote the identity', async () => {
    const folder = await newFolder()
    await writeFile(join(folder, 'identity.json.new'), '{"vers')
    const keys = []
    while (keys.length < 2) {
      const { datastore, privateKey } = await openDataDir(folder)
      await datastore.close()
      keys.push(privateKey.raw)
    }
    assert.deepEqual(keys[0], keys[1])
  })

  it('lets one of two nodes in that create it at the same time', async () => {
    const folder = await newFolder()
    const results = await Promise.allSettled([openDataDir(folder), openDataDir(folder)])
    for (const { value } of results) await value?.datastore.close()
    assert.deepEqual(results.map(({ status }) => status).sort(), ['fulfilled', 'rejected'])
    assert.deepEqual(await readdir(folder), ['datastore', 'identity.json'])
  })

  describe("with damage in LevelDB's own files", () => {
    const names = count(40).map((n) => `${n + 10}`)
    let original
    before(async () => {
      original = await newFolder()
      await run(original, async (node) => {
        for (const name of names)
          await of(node).announce({ ...album(name), data: Buffer.alloc(2000, 1) })
      })
    })

    async function spoilt(pattern, spoil) {
      const folder = await newFolder()
      await cp(original, folder, { recursive: true })
      const name = (await readdir(join(folder, 'datastore'))).find((each) => pattern.test(each))
      const file = join(folder, 'datastore', name)
      await writeFile(file, spoil(await readFile(file)))
      return folder
    }

    const albumsAfter = async (spoil) =>
      run(await spoilt(/\.log$/, spoil), (node) => values(node, { type: 'album' }))

    it('has every announcement from before the place where the log is torn', async () => {
      for (const end of [0, 3, 5000, BLOCK_BYTES, BLOCK_BYTES + 3, 70_000]) {
        for (const spoil of [(log) => log.subarray(0, end), (log) => log.fill(0, end)]) {
          const albums = await albumsAfter(spoil)
          assert.deepEqual(albums, names.slice(0, albums.length))
          // An announcement takes less than 2,200 bytes of the log, and libp2p's records less than one more
          assert.ok(albums.length >= Math.floor(end / 2200) - 1, `${albums.length} in ${end} bytes`)
        }
      }
    })

    it('says so if the log has a hole, and has the announcements on both sides of it', async () => {
      const albums = await albumsAfter((log) => log.fill(0, BLOCK_BYTES, BLOCK_BYTES + 4096))
      assert.deepEqual([albums[0], albums.at(-1)], [names[0], names.at(-1)])
      assert.match(warned.join(), /journal is incomplete/)
    })

    it('names damage to the manifest as the cause', async () => {
      const folder = await spoilt(/^MANIFEST/, (manifest) => manifest.with(10, manifest[10] ^ 1))
      await assert.rejects(openDataDir(folder), /Corruption[^]*datastore is damaged/)
    })
  })
})
