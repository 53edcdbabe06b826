/**
 * Gathers the compiled workspaces in dist/, which is what the root package ships, and makes their
 * imports of each other relative.
 *
 * `bundleDependencies` would ship them too, but with private copies of all that they depend on,
 * libp2p included. This way the application and the overlay share one.
 */
import { existsSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { posix } from 'node:path'

const { dirname, join, relative } = posix

const WORKSPACE_IMPORT = /(?<=\b(?:from |import |import\()['"])@libp2p-overlays\/([^/'"]+)([^'"]*)/g

const read = (file) => readFileSync(file, 'utf8')

const modulesIn = (folder) =>
  readdirSync(folder, { recursive: true })
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => /\.[jt]s$/.test(file))

/** Where an entry point of a workspace, such as `core` and `/protocol`, ends up. */
function locate(name, subpath) {
  const { exports } = JSON.parse(read(join('packages', name, 'package.json')))
  return join('dist', name, relative('dist', exports[`.${subpath}`].default))
}

function place(compiled, target) {
  const text = read(compiled).replace(WORKSPACE_IMPORT, (_, name, subpath) =>
    relative(dirname(target), locate(name, subpath))
  )
  if (existsSync(target) && read(target) === text) return
  mkdirSync(dirname(target), { recursive: true })
  writeFileSync(target, text, { mode: text.startsWith('#!') ? 0o755 : 0o644 })
}

const placed = new Set()
for (const name of readdirSync('packages')) {
  // Goes by the sources, because tsc leaves the output of a deleted one behind
  for (const source of modulesIn(join('packages', name, 'src'))) {
    for (const file of ['.js', '.d.ts'].map((suffix) => source.replace(/\.ts$/, suffix))) {
      const compiled = join('packages', name, 'dist', file)
      if (!existsSync(compiled)) continue
      place(compiled, join('dist', name, file))
      placed.add(join(name, file))
    }
  }
}
for (const file of modulesIn('dist')) if (!placed.has(file)) rmSync(join('dist', file))
