/**
 * Installs the root package as a user would: from the tarball of the working tree, or with
 * INSTALL_FROM=git from the git URL of the last commit. It is installed alone, in a new application
 * and in an old one, and is run on the lowest Node that it promises, on 22 and on the pinned one.
 */
import assert from 'node:assert/strict'
import { globSync, readFileSync } from 'node:fs'
import { copyFile, cp, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import {
  assertLowestPeers,
  assertOneLibp2p,
  installedIn,
  oldApplication
} from './package/application.js'
import { packagesImportedBy } from './package/imports.js'
import { TYPED_USE, WRONG_CALLS } from './package/typed-use.js'
import { lanes } from './support/lanes.js'
import {
  attempt,
  install,
  INSTALL_MS,
  installNode,
  PINNED_NODE,
  projects,
  readJson,
  ROOT,
  run
} from './support/outside.js'
import { programs } from './support/programs.js'

const FROM = process.env.INSTALL_FROM ?? 'tarball'

const SOURCES = {
  async tarball(folder) {
    const packed = await run(ROOT, ['npm', 'pack', '--silent', '--pack-destination', folder])
    return join(folder, packed.trim().split('\n').at(-1))
  },
  git: () => `git+${pathToFileURL(ROOT)}`
}

const manifest = await readJson(ROOT, 'package.json')
const README = readFileSync(join(ROOT, 'README.md'), 'utf8')

const SUBPATHS = Object.keys(manifest.exports)
  .filter((subpath) => !subpath.endsWith('.json'))
  .map((subpath) => `libp2p-overlays${subpath.slice(1)}`)

const LOWEST = `${/^>=(\d+\.\d+)$/.exec(manifest.engines.node)[1]}.0`
const PINNED = 'pinned'

/** What only the command and the testnet need */
const NOT_FOR_LIBRARIES = /level|@libp2p\/tcp|noise|yamux|csv-parse|jsonc-parser/

describe(`the package, installed from its ${FROM === 'git' ? 'git URL' : FROM}`, function () {
  this.timeout(INSTALL_MS)
  const newProject = projects()
  const start = programs()
  /** The folder of each version of Node */
  const runtimes = { [PINNED]: PINNED_NODE }
  /** A project with nothing but the package, one with what the README adds, and an old application */
  let alone, fresh, old

  before(async () => {
    assert.ok(Object.hasOwn(SOURCES, FROM), `INSTALL_FROM must be tarball or git, not ${FROM}`)
    ;[alone, fresh] = [await newProject(), await newProject()]
    let source
    ;[source, old, runtimes[LOWEST]] = await Promise.all([
      SOURCES[FROM](alone),
      oldApplication(newProject),
      installNode(LOWEST, newProject)
    ])
    await Promise.all([install(alone, [source], runtimes[LOWEST]), install(old, [source])])
    await cp(alone, fresh, { recursive: true, verbatimSymlinks: true })
    await install(fresh, /^npm install (libp2p .*)$/m.exec(README)?.[1].split(' ') ?? [])
    for (const folder of [fresh, old]) {
      await copyFile(join(ROOT, 'examples', 'existing-node.js'), join(folder, 'app.js'))
    }
  })

  /** Starts the installed command, and leaves it running. */
  const overlays = (args, version = LOWEST, cwd = alone) =>
    start(['node_modules/.bin/overlays', ...args], { cwd, node: join(runtimes[version], 'node') })

  async function assertTypesHold(folder) {
    const imports = SUBPATHS.map((subpath, i) => `import * as subpath${i} from '${subpath}'\n`)
    const right = imports.join('') + TYPED_USE
    await writeFile(join(folder, 'typed.ts'), right + WRONG_CALLS.join('\n'))
    const tsc = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc')
    const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2022'.split(' ')
    const { stdout } = await attempt(folder, ['node', tsc, ...flags, 'typed.ts'])

    const firstWrong = right.split('\n').length
    assert.deepEqual(
      stdout.match(/^\S+\(\d+(?=,\d+\): error)/gm),
      WRONG_CALLS.map((_, i) => `typed.ts(${firstWrong + i}`),
      stdout
    )
  }

  describe('by itself', () => {
    const dist = (...path) => join(alone, 'node_modules', 'libp2p-overlays', 'dist', ...path)

    it('brings nothing that only the command needs, and no install script', async () => {
      const unwanted = (await installedIn(alone)).filter(
        ({ name, hasInstallScript }) => NOT_FOR_LIBRARIES.test(name) || hasInstallScript
      )
      assert.deepEqual(
        unwanted.map(({ name }) => name),
        []
      )
    })

    it('imports no package that it does not declare, in code or in types', () => {
      const declared = Object.keys({ ...manifest.dependencies, ...manifest.peerDependencies })
      const imported = globSync(dist('**/*.{js,ts}'))
        .flatMap((file) => packagesImportedBy(file))
        .filter((name) => !declared.includes(name))
      assert.deepEqual([...new Set(imported)], [])
    })

    it('has the licence of each package that is bundled in it', () => {
      const licenses = readFileSync(dist('vendor', 'LICENSES.txt'), 'utf8')
      // esbuild begins each module with a comment that gives its path
      const code = globSync(dist('vendor', '*.js')).map((file) => readFileSync(file, 'utf8'))
      const bundled = code
        .join('')
        .match(/(?<=^\/\/ \S*node_modules\/)(?!\S*node_modules)(@[^/]+\/)?[^/]+/gm)
      assert.ok(bundled.includes('classic-level'))
      const missing = [...new Set(bundled)].filter((name) => !licenses.includes(`=\n${name} `))
      assert.deepEqual(missing, [])
      assert.match(licenses, /The LevelDB Authors/)
    })

    it('accepts right calls, and only those, in TypeScript', () => assertTypesHold(alone))

    it('opens a data directory that the first release wrote', async () => {
      const fixture = join(ROOT, 'test', 'fixtures', 'data-dirs', '72cb88a')
      const { name, peerId, resources } = (await readJson(fixture, 'contents.json')).overlays
        .pyramid
      await cp(join(fixture, 'node'), join(alone, 'released'), { recursive: true })
      const node = overlays(['node', '--name', name, '--data-dir', 'released'])
      const [, held, peer] = await node.prints(/holds ([\d,]+) resources\.\n.*\/p2p\/(\w+)\n/)
      assert.deepEqual([Number(held.replace(',', '')), peer], [resources.length, peerId])
    })

    it('with no addon for the platform, fails only with --data-dir, and names a way out', async () => {
      const folder = await newProject()
      await cp(alone, folder, { recursive: true, verbatimSymlinks: true })
      const modules = join(folder, 'node_modules')
      for (const path of globSync(join(modules, '**', 'prebuilds')))
        await rm(path, { recursive: true })
      const node = (...flags) => overlays(['node', ...flags], LOWEST, folder)

      const [plain, refused] = [node(), node('--data-dir', 'data')]
      await plain.prints(/Ctrl-C/)
      assert.equal(await refused.ended, 2)
      assert.ok(refused.err.includes(`no prebuilt addon that works on ${process.platform}`))
      assert.doesNotMatch(refused.err, /a folder that you can write to/)
      // Here npm finds a prebuilt addon in that package, where the user's would compile one
      await install(folder, [/"npm install (\S+)"/.exec(refused.err)[1]])
      await node('--data-dir', 'data').prints(/Ctrl-C/)
    })
  })

  describe('in a new application', () => {
    it("shares the application's libp2p", () => assertOneLibp2p(fresh))
  })

  describe('in an application with the oldest libp2p that it accepts', () => {
    it("shares the application's libp2p", () => assertOneLibp2p(old))
    it('has the lowest version of each peer', () => assertLowestPeers(old, manifest))
    it('accepts right calls, and only those, in TypeScript', () => assertTypesHold(old))
  })

  const newest = () => ({ command: alone, program: fresh })
  const oldest = () => ({ command: old, program: old })

  for (const [title, version, folders] of [
    [`with the newest libp2p, on Node ${LOWEST}`, LOWEST, newest],
    ['with the newest libp2p, on Node 22.0.0 (long)', '22.0.0', newest],
    ['with the oldest libp2p, on the pinned Node', PINNED, oldest]
  ]) {
    describe(title, () => {
      before(async () => (runtimes[version] ??= await installNode(version, newProject)))
      const test = lanes()
      const runs = (words, folder = folders().command) => run(folder, words, runtimes[version])

      test('runs the demo', async () => {
        const output = await runs(['npx', '--no', 'overlays', 'demo'])
        assert.match(output, /Every result agreed with the catalogue/)
      })

      test("finds a resource from the application's own node", async () => {
        assert.match(
          await runs(['node', 'app.js'], folders().program),
          /lookup: alice has Blue Train/
        )
      })

      test('runs seeds on threads', async () => {
        const words = 'npx --no overlays sim --seeds 2 --jobs 2 --nodes 5 --duration 5'.split(' ')
        assert.match(await runs(words), /No violation in 2 seeds/)
      })

      test('loads every subpath that it exports', async () => {
        const imports = SUBPATHS.map((subpath) => `await import('${subpath}')`).join('\n')
        await runs(['node', '--input-type=module', '--eval', imports])
      })

      it("follows the README's commands for two terminals, with a catalogue and a map", async () => {
        const [first, second, ...clients] = [
          ...README.matchAll(/^npx overlays (.*?)( +#.*)?$/gm)
        ].map(([, line]) => line.match(/(?<=")[^"]+(?="( |$))|[^\s"]+/g))
        await writeFile(
          join(folders().command, 'albums.csv'),
          Buffer.from('type,value\nalbum,Moanin\x92\n', 'latin1')
        )

        const command = (args) => overlays(args, version, folders().command)
        const founder = command([...first, '--data-dir', `data of ${version}`])
        const [, url, address] = await founder.prints(/map is at (\S+)\n[^]*?--bootstrap (\S+)\n/)
        const joining = (args) => command(args.map((arg) => (arg === 'ADDRESS' ? address : arg)))
        await joining(second).prints(/Ctrl-C/)
        for (const client of clients) assert.equal(await joining(client).ended, 0, client.join(' '))
        await joining(['search', 'album', '--bootstrap', 'ADDRESS']).prints(/Moanin’/)
        await founder.prints(/to all: Hello/)
        assert.equal((await fetch(`${url}page/main.js`)).status, 200)
        assert.equal(await founder.end('SIGINT'), 0)
      })
    })
  }

  describe(`on Node ${LOWEST}, beside libp2p's other packages`, () => {
    const test = lanes()
    const program = join(ROOT, 'test', 'package', 'beside.js')
    const finds = async (words, version = LOWEST) =>
      assert.equal(await run(ROOT, ['node', ...words], runtimes[version]), 'Blue Train\n')

    test('works through a circuit relay', () => finds([program, 'relay']))

    test('restores from datastore-fs', async () =>
      finds([program, 'datastore-fs', await newProject()]))

    test('dials WebSockets only with --experimental-websocket, which later ones do not need', async () => {
      const { stderr } = await attempt(ROOT, ['node', program, 'websockets'], runtimes[LOWEST])
      assert.match(stderr, /WebSocket is not defined/)
      await finds(['--experimental-websocket', program, 'websockets'])
      await finds([program, 'websockets'], PINNED)
    })
  })
})
