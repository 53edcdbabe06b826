/** Has a release's command fill a data directory, for the tests and for a new fixture. */
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { createHash } from 'node:crypto'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { writeFile } from 'node:fs/promises'
import { join, relative } from 'node:path'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'

/** The name under which each overlay is stored. A name with punctuation is escaped in the keys. */
export const NAMES = { pyramid: 'default', crt: 'shop(eu)', rsls: 'default', hup: 'shop(eu)' }

export const FIXTURES = fileURLToPath(new URL('../fixtures/data-dirs', import.meta.url))

/** The SHA-256 of each file below a folder. */
export function digestsOf(folder) {
  const files = readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name))
  const digest = (file) => createHash('sha256').update(readFileSync(file)).digest('hex')
  return Object.fromEntries(files.sort().map((file) => [relative(folder, file), digest(file)]))
}

/** Runs a node until it has announced, and then ends it with the signal. Returns its peer id. */
async function runNode(release, flags, signal) {
  const stdio = ['ignore', 'pipe', 'inherit']
  const child = spawn(process.execPath, [release.bin, 'node', '--json', ...flags], { stdio })
  const closed = once(child, 'close')
  try {
    for await (const line of createInterface({ input: child.stdout }))
      return JSON.parse(line).peerId
    assert.fail('The released node ended before it had announced')
  } finally {
    child.kill(signal)
    await closed
  }
}

/**
 * Runs a released node twice on the directory. The first run stops gracefully. The second replaces
 * one resource, adds others and is killed, so LevelDB is left with both a table and a log.
 *
 * @param options.scratch - A folder for the catalogues
 * @param options.flags - More flags for the node
 * @returns The node's peer id, and all that it holds in the end
 */
export async function fillDataDir(release, overlay, folder, { scratch, flags = [] }) {
  const years = Array.from({ length: 20 }, (_, i) => ({ type: 'year', value: `${1950 + i}` }))
  const kept = [
    { type: 'album', value: 'Olé, Coltrane' },
    { type: 'overlay', value: overlay, data: '{"stored": true}' },
    ...years
  ]
  const replaced = { type: 'album', value: 'Blue Train', data: '1957' }
  const later = [
    { ...replaced, data: '1958' },
    { type: '映画', value: '東京物語', data: '小津' }
  ]

  const catalog = join(scratch, `${overlay}.json`)
  const place = ['--overlay', overlay, '--name', NAMES[overlay], '--data-dir', folder]
  async function announce(resources, signal) {
    await writeFile(catalog, JSON.stringify(resources))
    return runNode(release, [...place, '--catalog', catalog, ...flags], signal)
  }
  const peerId = await announce([...kept, replaced], 'SIGTERM')
  await announce(later, 'SIGKILL')
  return { peerId, resources: [...kept, ...later] }
}
