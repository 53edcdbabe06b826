/**
 * Writes the data directory that is kept as the fixture of the latest release. All four overlays
 * share it. It holds no peers, so a node that opens it dials nobody.
 *
 * `npx node test/release/write-fixture.js`
 */
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { releases } from '../support/release.js'
import { digestsOf, fillDataDir, FIXTURES, NAMES } from './data-dir.js'

const release = releases.at(-1)
release.build()
const fixture = join(FIXTURES, release.name)
await mkdir(FIXTURES, { recursive: true })
// This fails if the fixture exists, because what a release has written never changes.
await mkdir(fixture)

const folder = join(fixture, 'node')
const scratch = await mkdtemp(join(tmpdir(), 'libp2p-overlays-'))
const overlays = {}
for (const [overlay, name] of Object.entries(NAMES)) {
  overlays[overlay] = { name, ...(await fillDataDir(release, overlay, folder, { scratch })) }
}
await rm(scratch, { recursive: true })
const contents = JSON.stringify({ files: digestsOf(folder), overlays })
await writeFile(join(fixture, 'contents.json'), `${contents}\n`)
console.log(`Wrote ${fixture}`)
