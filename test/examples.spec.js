import assert from 'node:assert/strict'
import { randomBytes } from 'node:crypto'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { folders } from './support/folders.js'
import { ROOT } from './support/outside.js'
import { programs } from './support/programs.js'

/** What each example prints */
const OUTPUTS = {
  'crt.js': ["asked the readers' head, then the library", 'the library has Middlemarch'],
  'existing-node.js': [
    'lookup: alice has Blue Train',
    'search: alice has Blue Train',
    'message: bob asks "Any more Coltrane?"'
  ],
  'helia.js': ['connections from bob to alice: 0', 'bob reads: A Love Supreme'],
  'hup.js': ['the archive has risen to the top of its branch', 'found Giant Steps'],
  'pyramid.js': ['Metropolis: 1 found, hops: 1', 'Vertigo: 0 found, hops: 1'],
  'rsls.js': ['6000 entries are indexed, two for each chunk', 'by 6 members', 'found chunk 2718']
}

describe('the examples', () => {
  const start = programs()
  const newFolder = folders()
  const pathOf = (name) => join(ROOT, 'examples', name)

  for (const name of readdirSync(pathOf('')).filter((name) => name !== 'share-folder.js')) {
    it(`${name} prints what it should, and ends by itself`, async () => {
      const example = start([pathOf(name)])
      assert.equal(await example.ended, 0, example.err)
      assert.deepEqual(example.out.trimEnd().split('\n'), OUTPUTS[name])
    })
  }

  it('share-folder.js finds a file by a misspelt name, and downloads it once', async () => {
    const [shared, cwd, script] = [await newFolder(), await newFolder(), pathOf('share-folder.js')]
    const content = randomBytes(6_000_000)
    writeFileSync(join(shared, 'Giant Steps.flac'), content)
    writeFileSync(join(shared, 'Naima.flac'), 'other')
    const [, address] = await start([script, 'share', shared]).prints(/sharing 2 files at (\S+)\n/)

    const get = (words) => start([script, 'get', words, address], { cwd })
    const first = get('gient steps')
    assert.equal(await first.ended, 0, first.err)
    assert.deepEqual(await Promise.all([get('giant').ended, get('abbey road').ended]), [1, 1])
    assert.deepEqual(readdirSync(cwd), ['Giant Steps.flac'])
    assert.ok(readFileSync(join(cwd, 'Giant Steps.flac')).equals(content))
  })
})

describe("the README's snippet", () => {
  const start = programs()
  const [, input] = /^```js\n(.*?)^```$/ms.exec(readFileSync(`${ROOT}/README.md`, 'utf8'))
  // The dash stands in `argv` where the name of a script would
  const run = (...args) => start(['--input-type=module', '-', ...args], { cwd: ROOT, input })

  it('finds its own copy, and then both from a second process', async () => {
    const [, first] = await run().prints(/^Blue Train is at (\/ip4\/127\.0\.0\.1\/\S+)\n/)
    const [, ...both] = await run(first).prints(/^Blue Train is at (\S+)\nBlue Train is at (\S+)\n/)
    assert.ok(both.includes(first))
    assert.equal(new Set(both).size, 2)
  })
})
