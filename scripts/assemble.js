/**
 * Gathers the compiled workspaces in dist/, which is what the root package ships, and makes their
 * imports of each other relative. `bundleDependencies` would ship them too, but with private copies
 * of all that they depend on, libp2p included. This way the application and the overlay share one.
 *
 * The command and the testnet need packages that a user of the library does not, such as TCP and
 * LevelDB. Whatever a workspace depends on and the root does not is bundled into dist/vendor/.
 */
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { posix } from 'node:path'
import { installedWith, manifestIn, packageOf } from './manifests.js'
import { bundle, bundleOf } from './vendor/bundle.js'

const { dirname, join, relative } = posix

const SPECIFIER = /(?<=\b(?:from |import |import\()['"])[@\w][^'"\n]*/g
const WORKSPACE = /^@libp2p-overlays\/([^/]+)(.*)/

const root = manifestIn('.')

/** The content of each file that belongs in dist/, by its path */
const files = new Map()
/** The imports that now lead into dist/vendor/ */
const vendored = new Set()

const filesIn = (folder) =>
  readdirSync(folder, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => relative(folder, join(parentPath.replaceAll('\\', '/'), name)))

/** The file in dist/ that an import leads to, or nothing if the import stays as it is. */
function locate(specifier, importer) {
  const [, workspace, subpath] = WORKSPACE.exec(specifier) ?? []
  if (workspace !== undefined) {
    const { exports } = manifestIn(join('packages', workspace))
    return join('dist', workspace, relative('dist', exports[`.${subpath}`].default))
  }
  const name = packageOf(specifier)
  if (!installedWith(importer).includes(name) || installedWith(root).includes(name)) return
  vendored.add(specifier)
  return bundleOf(specifier)
}

function gather(workspace) {
  const folder = join('packages', workspace)
  const manifest = manifestIn(folder)
  // The command is only ever run, so nobody needs its declarations
  const suffixes = workspace === 'cli' ? ['.js'] : ['.js', '.d.ts']
  // Goes by the sources, because tsc leaves the output of a deleted one behind
  for (const source of filesIn(join(folder, 'src')).filter((file) => file.endsWith('.ts'))) {
    for (const file of suffixes.map((suffix) => source.replace(/\.ts$/, suffix))) {
      const [compiled, target] = [join(folder, 'dist', file), join('dist', workspace, file)]
      if (!existsSync(compiled)) continue
      const text = readFileSync(compiled, 'utf8').replace(SPECIFIER, (specifier) => {
        const location = locate(specifier, manifest)
        return location === undefined ? specifier : relative(dirname(target), location)
      })
      files.set(target, text)
    }
  }
}

/** Leaves a file alone if it is up to date, because a running test may be reading it. */
function write(target, content) {
  const bytes = Buffer.from(content)
  if (existsSync(target) && readFileSync(target).equals(bytes)) return
  mkdirSync(dirname(target), { recursive: true })
  writeFileSync(target, bytes, { mode: Object.values(root.bin).includes(target) ? 0o755 : 0o644 })
}

for (const workspace of readdirSync('packages')) gather(workspace)
for (const [target, content] of await bundle([...vendored], root)) files.set(target, content)
for (const [target, content] of files) write(target, content)
for (const file of filesIn('dist')) if (!files.has(join('dist', file))) rmSync(join('dist', file))
