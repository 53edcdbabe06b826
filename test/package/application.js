/** An application that has libp2p already, and what npm has installed for it. */
import assert from 'node:assert/strict'
import { install, readJson } from '../support/outside.js'

/** What the examples need, besides this package */
export const STACK = [
  'libp2p',
  '@libp2p/identify',
  '@libp2p/tcp',
  '@chainsafe/libp2p-noise',
  '@chainsafe/libp2p-yamux'
]

/** On this day, the newest libp2p was the oldest that the manifests accept. */
const OLDEST_DAY = '2026-06-15'

/** Makes an application that pinned its versions on that day, and has not been updated since. */
export async function oldApplication(newProject) {
  const folder = await newProject()
  await install(folder, ['--save-exact', `--before=${OLDEST_DAY}`, ...STACK])
  return folder
}

/** Resolves with the lockfile's entry for each installed copy of a package, and its name. */
export async function installedIn(folder) {
  const { packages } = await readJson(folder, 'package-lock.json')
  return Object.entries(packages)
    .filter(([path]) => path !== '')
    .map(([path, entry]) => ({ ...entry, name: path.split('node_modules/').at(-1) }))
}

const LIBP2P =
  /^(libp2p|@libp2p\/.*|@chainsafe\/libp2p-.*|@multiformats\/multiaddr|interface-datastore|main-event)$/

export async function assertOneLibp2p(folder) {
  const names = (await installedIn(folder))
    .map(({ name }) => name)
    .filter((name) => LIBP2P.test(name))
  assert.ok(names.includes('libp2p'))
  const repeated = names.filter((name, i) => names.indexOf(name) !== i)
  assert.deepEqual([...new Set(repeated)], [], 'These packages are installed more than once')
}

/** Shows that an old application really tries the lower end of each range in a manifest. */
export async function assertLowestPeers(folder, { peerDependencies }) {
  const installed = await installedIn(folder)
  for (const [peer, range] of Object.entries(peerDependencies ?? {})) {
    // The range of main-event is there to make npm replace that day's version with the newest
    if (peer === 'main-event') continue
    assert.equal(`^${installed.find(({ name }) => name === peer).version}`, range, peer)
  }
}
