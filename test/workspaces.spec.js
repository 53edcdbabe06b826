import assert from 'node:assert/strict'
import { globSync, readdirSync, readFileSync } from 'node:fs'
import { readdir, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { installedWith, manifestIn } from '../scripts/manifests.js'
import { assertLowestPeers, assertOneLibp2p, oldApplication } from './package/application.js'
import { packagesImportedBy } from './package/imports.js'
import { install, INSTALL_MS, projects, readJson, ROOT, run } from './support/outside.js'

const SCOPE = '@libp2p-overlays/'
const WORKSPACES = readdirSync(join(ROOT, 'packages'))
/** The workspaces whose extra needs are bundled in the root package, and not installed with it */
const TOOLS = ['cli', 'testnet']
/** Peers that are declared only so that npm refuses, or replaces, a version that would not work */
const NOT_IMPORTED = { core: ['libp2p', 'main-event'] }

const manifestOf = (name) => manifestIn(join(ROOT, 'packages', name))
const isOurs = (name) => name.startsWith(SCOPE)

function withItsWorkspaces(name) {
  const ours = installedWith(manifestOf(name)).filter(isOurs)
  return [
    ...new Set([name, ...ours.flatMap((each) => withItsWorkspaces(each.slice(SCOPE.length)))])
  ]
}

describe('a workspace by itself', () => {
  const newProject = projects()

  for (const name of WORKSPACES) {
    it(`${name} depends on what it imports, and on no more`, () => {
      const sources = globSync(join(ROOT, 'packages', name, 'src/**/*.ts'))
      const needed = [...sources.flatMap(packagesImportedBy), ...(NOT_IMPORTED[name] ?? [])]
      assert.deepEqual(new Set(installedWith(manifestOf(name))), new Set(needed))
    })
  }

  /** Installs these workspaces from their tarballs, in an application with the oldest libp2p. */
  async function installed(names) {
    const folder = await oldApplication(newProject)
    const workspaces = names.map((name) => `--workspace=packages/${name}`)
    await run(ROOT, ['npm', 'pack', '--silent', '--pack-destination', folder, ...workspaces])
    await install(folder, globSync(join(folder, '*.tgz')))
    await assertOneLibp2p(folder)
    for (const name of WORKSPACES) await assertLowestPeers(folder, manifestOf(name))
    return folder
  }

  it("the pyramid's tarball works with only those that it depends on, on the oldest libp2p", async () => {
    const folder = await installed(withItsWorkspaces('pyramid'))
    assert.deepEqual(await readdir(join(folder, 'node_modules', SCOPE)), [
      'addressing',
      'clusters',
      'core',
      'pyramid'
    ])
    const example = readFileSync(join(ROOT, 'examples', 'existing-node.js'), 'utf8')
    await writeFile(join(folder, 'app.js'), example.replace("'libp2p-overlays/", `'${SCOPE}`))
    assert.match(await run(folder, ['node', 'app.js']), /lookup: alice has Blue Train/)
  }).timeout(INSTALL_MS)

  it("the command's tarball runs the demo on the oldest libp2p (long)", async () => {
    const folder = await installed(withItsWorkspaces('cli'))
    const bin = join('node_modules', SCOPE, 'cli', 'dist', 'bin.js')
    assert.match(await run(folder, ['node', bin, 'demo']), /Every result agreed with the catalogue/)
  }).timeout(INSTALL_MS)
})

describe("the root's manifest", () => {
  const root = manifestIn(ROOT)
  /** Lines such as "peerDependencies libp2p ^3.3.4" */
  const needsOf = (manifest) =>
    ['dependencies', 'peerDependencies'].flatMap((field) =>
      Object.entries(manifest[field] ?? {})
        .filter(([name]) => !isOurs(name))
        .map(([name, range]) => ({ name, line: `${field} ${name} ${range}` }))
    )

  it('needs all that the library needs, with the same ranges, and nothing that no workspace does', () => {
    const needed = WORKSPACES.flatMap((workspace) =>
      needsOf(manifestOf(workspace)).filter(
        ({ name }) => !TOOLS.includes(workspace) || installedWith(root).includes(name)
      )
    )
    const linesOf = (needs) => new Set(needs.map(({ line }) => line))
    assert.deepEqual(linesOf(needsOf(root)), linesOf(needed))
  })

  it('has a lockfile that names no mirror and no folder but a workspace', async () => {
    const { packages } = await readJson(ROOT, 'package-lock.json')
    const foreign = Object.values(packages)
      .flatMap(({ resolved }) => resolved ?? [])
      .filter((resolved) => !/^(packages\/|https:\/\/registry\.npmjs\.org\/)/.test(resolved))
    assert.deepEqual(foreign, [])
  })
})
