/** Projects outside this repository, with commands run in them as a user would. */
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { existsSync } from 'node:fs'
import { mkdtemp, readFile, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const INSTALL_MS = 600_000

export const readJson = async (...path) => JSON.parse(await readFile(join(...path), 'utf8'))

/** The user's own PATH, without the tools that `npm test` puts in front of it */
const USER_PATH = process.env.PATH.split(delimiter).filter((path) => !path.includes('node_modules'))

/** Where the Node that is pinned for development is, and the one that the user has */
export const RUNTIMES = {
  "the repository's Node": join(ROOT, 'node_modules', '.bin'),
  "the machine's Node": USER_PATH.find((path) => existsSync(join(path, 'node')))
}

/** Resolves with the status and the output. `runtime` is the folder of the Node to use. */
export function attempt(cwd, [command, ...args], runtime = RUNTIMES["the machine's Node"]) {
  // Otherwise npm would take this repository for the project that it works on
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package_|lifecycle_|config_(local_prefix|allow_scripts))/.test(name)
  )
  const env = { ...Object.fromEntries(inherited), PATH: [runtime, ...USER_PATH].join(delimiter) }
  return new Promise((resolve) => {
    execFile(command, args, { cwd, env, timeout: INSTALL_MS }, (error, stdout, stderr) => {
      resolve({ status: error === null ? 0 : (error.code ?? error.signal), stdout, stderr })
    })
  })
}

export async function run(cwd, words, runtime) {
  const { status, stdout, stderr } = await attempt(cwd, words, runtime)
  assert.equal(status, 0, `${words.join(' ')} ended with ${status}:\n${stdout}${stderr}`)
  return stdout
}

export async function emptyProject() {
  const folder = await mkdtemp(join(tmpdir(), 'libp2p-overlays-'))
  await writeFile(join(folder, 'package.json'), '{ "type": "module" }')
  return folder
}

export const install = (folder, sources) =>
  run(folder, ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...sources])
