import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import { cp } from 'node:fs/promises'
import { join } from 'node:path'
import { digestsOf, fillDataDir, FIXTURES, NAMES } from './release/data-dir.js'
import { folders } from './support/folders.js'
import { collect, of, text, types } from './support/nodes.js'
import { overlays } from './support/overlays.js'
import { programs } from './support/programs.js'
import { eachRelease, mixedFactory, releases, workingTree } from './support/release.js'
import { eventually, FAILURE_MS, MERGE_MS } from './support/waiting.js'

/** All that a node can find, as sorted lines. */
async function everything(node) {
  const searches = (await types(node)).map((type) => collect(of(node).search({ type })))
  const matches = (await Promise.all(searches)).flat()
  return matches.map((at) => lineOf(at.peer, { ...at, data: at.data && text(at.data) })).sort()
}

const lineOf = (peer, { type, value, data }) => JSON.stringify([`${peer}`, type, value, data])

const linesOf = ({ peerId, resources }) => resources.map((each) => lineOf(peerId, each)).sort()

/** Call within `describe`. Returns what the tests of both kinds of directory need. */
function tools() {
  const start = programs()
  const nets = []
  afterEach(() => Promise.all(nets.splice(0).map((net) => net.stop())))
  return {
    newFolder: folders(),

    /** Starts the current command on the directory, and returns its first line. */
    async open(folder, overlay, name) {
      const flags = ['--json', '--overlay', overlay, '--name', name, '--data-dir', folder]
      const [line] = await start([workingTree.bin, 'node', ...flags]).prints(/^.*\n/)
      return JSON.parse(line)
    },

    async libraryNode(overlay, init) {
      nets.push(await testnet({ overlay, nodes: 1, init }))
      return nets.at(-1).nodes[0]
    }
  }
}

for (const release of releases) {
  describe(`the data directory that is kept from release ${release.name}`, () => {
    const { newFolder, open, libraryNode } = tools()
    const fixture = join(FIXTURES, release.name)
    const contents = () => JSON.parse(readFileSync(join(fixture, 'contents.json'), 'utf8'))

    it('has every file, byte for byte as the release wrote it', () => {
      assert.deepEqual(digestsOf(join(fixture, 'node')), contents().files)
    })

    for (const overlay of overlays) {
      it(`${overlay.name}: opens with its identity and all its resources`, async () => {
        const { name, ...stored } = contents().overlays[overlay.name]
        const folder = await newFolder()
        await cp(join(fixture, 'node'), folder, { recursive: true })
        const { peerId, multiaddrs: bootstrap } = await open(folder, overlay.name, name)
        assert.equal(peerId, stored.peerId)
        const client = await libraryNode(overlay.factory, { name, bootstrap, clientMode: true })
        assert.deepEqual(await everything(client), linesOf(stored))
      })
    }
  })
}

eachRelease('a data directory that its command has just written', (release) => {
  const { newFolder, open, libraryNode } = tools()

  for (const [overlay, name] of Object.entries(NAMES)) {
    it(`${overlay}: opens with its identity, all its resources and its peers`, async () => {
      const init = { name, released: true, failureTimeout: FAILURE_MS }
      const other = await libraryNode(await mixedFactory(overlay, release), init)
      const [folder, scratch] = [await newFolder(), await newFolder()]
      const flags = ['--bootstrap', `${other.getMultiaddrs()[0]}`]
      const stored = await fillDataDir(release, overlay, folder, { scratch, flags })
      await eventually(async () => assert.deepEqual(await everything(other), []), MERGE_MS)

      // It has a new port and no --bootstrap, so only its stored peers can lead it back.
      const { peerId } = await open(folder, overlay, name)
      assert.equal(peerId, stored.peerId)
      await eventually(async () => {
        assert.deepEqual(await everything(other), linesOf(stored))
      }, MERGE_MS)
    })
  }
})
