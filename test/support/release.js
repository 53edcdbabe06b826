/**
 * Builds the released commits from git history, so that tests can run them beside the working tree.
 *
 * @example
 * eachRelease('an old and a new node', (release) => {
 *   it('share an overlay', async () => {
 *     const overlay = await mixedFactory('pyramid', release)
 *     const net = await testnet({ overlay, nodes: 2, init: (i) => ({ released: i === 0 }) })
 *     await net.restart(net.nodes[0], { released: false })
 *     await net.stop()
 *   })
 * })
 */
import { execFileSync, spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { fileURLToPath, pathToFileURL } from 'node:url'

/** The commit of each release, oldest first. A new release is one more line. */
const RELEASED_COMMITS = [
  '72cb88aeb3df84e1b249020866841dc0dcf3e02e' // 0.1.0
]

const ROOT = fileURLToPath(new URL('../..', import.meta.url))
const CACHE = join(ROOT, '.cache', 'releases')
/** Without this, git would fetch what a partial clone lacks. */
const GIT = { cwd: ROOT, env: { ...process.env, GIT_NO_LAZY_FETCH: '1' } }
/** A name is resolved from the module that imports it, so each release is given this module. */
const LOADER = 'export const load = (specifier) => import(specifier)\n'

const require = createRequire(import.meta.url)

/** A built checkout of the project. */
class Checkout {
  constructor(name, directory) {
    this.name = name
    this.directory = directory
  }

  get manifest() {
    return JSON.parse(fs.readFileSync(join(this.directory, 'package.json'), 'utf8'))
  }

  /** The script of the `overlays` command. */
  get bin() {
    return join(this.directory, this.manifest.bin.overlays)
  }

  /**
   * Imports a workspace of this checkout, such as `@libp2p-overlays/core/protocol`, or a subpath of
   * its root package, such as `libp2p-overlays/pyramid`. The two are separate copies of the code.
   */
  import(specifier) {
    return import(specifier)
  }
}

class Release extends Checkout {
  constructor(commit) {
    const name = commit.slice(0, 7)
    // The generated codecs must suit the installed protons-runtime, so a new protons means a new build.
    const protons = fs.readFileSync(join(ROOT, 'node_modules', 'protons', 'package.json'), 'utf8')
    super(name, join(CACHE, `${name}-protons-${JSON.parse(protons).version}`))
    this.commit = commit
    /** Whether this copy of the repository has the commit. */
    this.available = spawnSync('git', ['cat-file', '-e', `${commit}^{tree}`], GIT).status === 0
  }

  /**
   * Builds the release, unless that has been done. Several processes may call this at once, because
   * each builds in a folder of its own, and only a finished build is moved into place.
   */
  build() {
    if (fs.existsSync(this.directory)) return
    fs.mkdirSync(CACHE, { recursive: true })
    const draft = fs.mkdtempSync(join(CACHE, 'draft-'))
    try {
      extract(this.commit, draft)
      compile(draft)
      fs.renameSync(draft, this.directory)
    } catch (error) {
      // The rename fails if another process has finished first, and its build is as good as ours.
      if (!fs.existsSync(this.directory)) throw error
    } finally {
      fs.rmSync(draft, { recursive: true, force: true })
    }
  }

  import(specifier) {
    this.build()
    return importIn(this.directory, specifier)
  }

  /** A copy of the build that a test may damage, and must remove afterwards. */
  copy() {
    this.build()
    const directory = fs.mkdtempSync(join(CACHE, 'copy-'))
    fs.cpSync(this.directory, directory, { recursive: true, verbatimSymlinks: true })
    return Object.assign(new Checkout(`a copy of ${this.name}`, directory), {
      import: (specifier) => importIn(directory, specifier),
      remove: () => fs.rmSync(directory, { recursive: true })
    })
  }
}

async function importIn(directory, specifier) {
  const { load } = await import(pathToFileURL(join(directory, 'load.js')))
  return load(specifier)
}

/**
 * Writes out the commit's files, and links its own workspaces. Every other package is found further
 * up, in the repository's node_modules, so nothing is installed.
 */
function extract(commit, folder) {
  const input = execFileSync('git', ['archive', commit], { ...GIT, maxBuffer: Infinity })
  execFileSync('tar', ['-xf', '-'], { cwd: folder, input })
  const scope = join(folder, 'node_modules', '@libp2p-overlays')
  fs.mkdirSync(scope, { recursive: true })
  for (const name of fs.readdirSync(join(folder, 'packages'))) {
    fs.symlinkSync(join('..', '..', 'packages', name), join(scope, name), 'dir')
  }
  fs.writeFileSync(join(folder, 'load.js'), LOADER)
}

/** Runs the steps of `npm run build`. Types are not checked, since dependencies may have moved on. */
function compile(folder) {
  const tsc = [require.resolve('typescript/bin/tsc'), '--build', '--noCheck']
  for (const args of [['scripts/generate.js'], tsc, ['scripts/assemble.js']]) {
    const { status, stdout, stderr } = spawnSync(process.execPath, args, { cwd: folder })
    if (status !== 0)
      throw new Error(`A release failed to build at ${args[0]}:\n${stdout}${stderr}`)
  }
}

export const workingTree = new Checkout('the working tree', ROOT)

export const releases = RELEASED_COMMITS.map((commit) => new Release(commit))

export const whyUnavailable = ({ name }) =>
  `commit ${name} is not in this copy's git history (a shallow clone needs "git fetch --unshallow")`

/** Declares the same tests for each release. They are skipped, with the reason, if it cannot be had. */
export function eachRelease(title, declare) {
  for (const release of releases) {
    const heading = `beside release ${release.name}: ${title}`
    if (release.available) {
      describe(heading, () => {
        before('build the release', function () {
          this.timeout(300_000)
          release.build()
        })
        declare(release)
      })
    } else {
      describe.skip(`${heading}: SKIPPED, because ${whyUnavailable(release)}`, () =>
        declare(release))
    }
  }
}

/** A factory for `testnet`, which makes a released node if `init.released` is set, or else a current one. */
export async function mixedFactory(name, release) {
  const specifier = `@libp2p-overlays/${name}`
  const [old, current] = await Promise.all([release.import(specifier), import(specifier)])
  return ({ released = false, ...init }) => (released ? old : current)[name](init)
}
