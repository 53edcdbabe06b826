import assert from 'node:assert/strict'
import { globSync, readdirSync, readFileSync } from 'node:fs'
import { readdir, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import ts from 'typescript'
import { emptyProject, install, INSTALL_MS, readJson, ROOT, run } from './support/outside.js'

const SCOPE = '@libp2p-overlays/'

async function dependenciesOf(name) {
  const { dependencies = {} } = await readJson(ROOT, 'packages', name, 'package.json')
  return Object.keys(dependencies)
}

async function withItsWorkspaces(name) {
  const ours = (await dependenciesOf(name)).filter((each) => each.startsWith(SCOPE))
  const below = await Promise.all(ours.map((each) => withItsWorkspaces(each.slice(SCOPE.length))))
  return [...new Set([name, ...below.flat()])].sort()
}

describe('a workspace by itself', () => {
  for (const name of readdirSync(join(ROOT, 'packages'))) {
    it(`${name} depends on what it imports, and on no more`, async () => {
      const imported = globSync(join(ROOT, 'packages', name, 'src/**/*.ts'))
        .flatMap((file) => ts.preProcessFile(readFileSync(file, 'utf8')).importedFiles)
        .flatMap(({ fileName }) => /^(?!node:)(@[^/]+\/)?\w[^/]*/.exec(fileName)?.[0] ?? [])
      assert.deepEqual(new Set(await dependenciesOf(name)), new Set(imported))
    })
  }

  it("the pyramid's tarball works with only those that it depends on", async () => {
    const folder = await emptyProject()
    try {
      const names = await withItsWorkspaces('pyramid')
      const workspaces = names.map((name) => `--workspace=packages/${name}`)
      await run(ROOT, ['npm', 'pack', '--silent', '--pack-destination', folder, ...workspaces])
      const tarballs = globSync(join(folder, '*.tgz'))
      const stack = (await dependenciesOf('testnet')).filter((each) => !each.startsWith(SCOPE))
      const { dependencies } = await readJson(ROOT, 'package.json')
      await install(folder, [...tarballs, ...stack.map((each) => `${each}@${dependencies[each]}`)])
      assert.deepEqual(await readdir(join(folder, 'node_modules', SCOPE)), [
        'addressing',
        'clusters',
        'core',
        'pyramid'
      ])

      const example = readFileSync(join(ROOT, 'examples', 'existing-node.js'), 'utf8')
      await writeFile(join(folder, 'app.js'), example.replace("'libp2p-overlays/", `'${SCOPE}`))
      assert.match(await run(folder, ['node', 'app.js']), /lookup: alice has Blue Train/)
    } finally {
      await rm(folder, { recursive: true })
    }
  }).timeout(INSTALL_MS)
})
