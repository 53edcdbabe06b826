/** Projects outside this repository, with commands run in them as a user would. */
import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { mkdtemp, readFile, rm, writeFile } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { delimiter, join } from 'node:path'
import { fileURLToPath } from 'node:url'

export const ROOT = fileURLToPath(new URL('../..', import.meta.url))
export const INSTALL_MS = 600_000

export const readJson = async (...path) => JSON.parse(await readFile(join(...path), 'utf8'))

/** The user's own PATH, without the tools that `npm test` puts in front of it */
const USER_PATH = process.env.PATH.split(delimiter).filter((path) => !path.includes('node_modules'))

/** The folder of the Node that is pinned for development */
export const PINNED_NODE = join(ROOT, 'node_modules', 'node', 'bin')

/** Resolves with the status and the output. `runtime` is the folder of the Node to use. */
export function attempt(cwd, [command, ...args], runtime = PINNED_NODE) {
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

async function emptyProject(manifest) {
  const folder = await mkdtemp(join(tmpdir(), 'libp2p-overlays-'))
  await writeFile(join(folder, 'package.json'), JSON.stringify({ type: 'module', ...manifest }))
  return folder
}

export const install = (folder, words, runtime) =>
  run(folder, ['npm', 'install', '--prefer-offline', '--no-audit', '--no-fund', ...words], runtime)

/** Call within `describe`. Returns a function that makes an empty project, which goes with the suite. */
export function projects() {
  const made = []
  after(() => Promise.all(made.map((folder) => rm(folder, { recursive: true }))))
  return async (manifest) => made[made.push(await emptyProject(manifest)) - 1]
}

/** Installs exactly this version of Node in a project of its own, and resolves with its folder. */
export async function installNode(version, newProject) {
  const folder = await newProject({ allowScripts: { node: true } })
  await install(folder, [`node@${version}`])
  const runtime = join(folder, 'node_modules', '.bin')
  assert.equal(await run(folder, ['node', '--version'], runtime), `v${version}\n`)
  return runtime
}
