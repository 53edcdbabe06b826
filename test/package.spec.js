/**
 * Installs the root package in an empty folder, as a user would: from the tarball of the working
 * tree, or with INSTALL_FROM=git from the git URL of the last commit.
 */
import assert from 'node:assert/strict'
import { copyFile, readdir, readFile, rm, writeFile } from 'node:fs/promises'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import {
  attempt,
  emptyProject,
  install,
  INSTALL_MS,
  readJson,
  ROOT,
  run,
  RUNTIMES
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

const TYPED_USE = `
import { identify } from '@libp2p/identify'
import type { PeerId } from '@libp2p/interface'
import { createLibp2p } from 'libp2p'
import { crt } from 'libp2p-overlays/crt'
import { pyramid } from 'libp2p-overlays/pyramid'

const node = await createLibp2p({ services: { identify: identify(), overlay: pyramid() } })
const { overlay } = node.services
await overlay.announce({ type: 'album', value: 'Blue Train' })
for await (const match of overlay.lookup({ type: 'album', value: 'Blue Train' }, { limit: 1 })) {
  const peer: PeerId = match.peer
  await node.dial(match.multiaddrs)
}
overlay.addEventListener('message', ({ detail }) => detail.from.equals(node.peerId))
const codes: number[] = overlay.status().clusters.map(({ code }) => code)

const congruences = [{ b: 2, m: 3 }, { a: 2n, b: 1n, m: 5n }]
const other = await createLibp2p({ services: { identify: identify(), ring: crt({ congruences }) } })
const { ring } = other.services
ring.lookup({ type: 'album', value: 'Blue Train' }, { anonymous: true, limit: 1 })
const addresses: bigint[] = ring.status().heads.map(({ level1 }) => level1)
`

/** Each would pass if a type had been lost on the way, and become `any` */
const WRONG_CALLS = [
  "overlay.lookup({ type: 'album' })",
  "overlay.announce({ type: 'album', value: 7 })",
  "overlay.broadcast('text')",
  "pyramid({ fanout: 'wide' })",
  'pyramid({ bootstrap: [7] })',
  'overlay.status().clusters[0].code.toUpperCase()',
  'crt({ congruences: [{ b: 2 }] })',
  "overlay.search({ type: 'album' }, { anonymous: true })",
  "ring.search({ type: 'album' }, { anonymous: 'yes' })",
  'ring.status().clusters[0].level2.toFixed()',
  "overlay.addEventListener('message', ({ detail }) => detail.from.nothing)",
  "for await (const match of overlay.search({ type: 'album' })) match.multiaddrs[0].nothing"
]

describe(`the package, installed from its ${FROM === 'git' ? 'git URL' : FROM}`, function () {
  this.timeout(INSTALL_MS)
  const start = programs()
  let folder

  before(async () => {
    assert.ok(Object.hasOwn(SOURCES, FROM), `INSTALL_FROM must be tarball or git, not ${FROM}`)
    folder = await emptyProject()
    await install(folder, [await SOURCES[FROM](folder)])
    await copyFile(join(ROOT, 'examples', 'existing-node.js'), join(folder, 'app.js'))
  })

  after(async () => {
    if (folder !== undefined) await rm(folder, { recursive: true })
  })

  for (const [name, runtime] of Object.entries(RUNTIMES)) {
    describe(`on ${name}`, () => {
      it('runs the demo', async () => {
        const output = await run(folder, ['npx', '--no', 'overlays', 'demo'], runtime)
        assert.match(output, /Every result agreed with the catalogue/)
      })

      it("follows the README's commands for two terminals, with a catalogue and a map", async () => {
        const readme = await readFile(join(ROOT, 'README.md'), 'utf8')
        const [first, second, ...clients] = [
          ...readme.matchAll(/^npx overlays (.*?)( +#.*)?$/gm)
        ].map(([, line]) => line.match(/(?<=")[^"]+(?="( |$))|[^\s"]+/g))
        const options = { cwd: folder, node: join(runtime, 'node') }
        const overlays = (args) => start(['node_modules/.bin/overlays', ...args], options)
        await writeFile(
          join(folder, 'albums.csv'),
          Buffer.from('type,value\nalbum,Moanin\x92\n', 'latin1')
        )

        const founder = overlays([...first, '--data-dir', `data of ${name}`])
        const [, url, address] = await founder.prints(/map is at (\S+)\n[^]*?--bootstrap (\S+)\n/)
        const joining = (args) => overlays(args.map((arg) => (arg === 'ADDRESS' ? address : arg)))
        await joining(second).prints(/Ctrl-C/)
        for (const client of clients) assert.equal(await joining(client).ended, 0, client.join(' '))
        await joining(['search', 'album', '--bootstrap', 'ADDRESS']).prints(/Moanin’/)
        await founder.prints(/to all: Hello/)
        assert.equal((await fetch(`${url}page/main.js`)).status, 200)
        assert.equal(await founder.end('SIGINT'), 0)
      })

      it('runs seeds on threads', async () => {
        const flags = '--seeds 2 --jobs 2 --nodes 5 --duration 5'.split(' ')
        const output = await run(folder, ['npx', '--no', 'overlays', 'sim', ...flags], runtime)
        assert.match(output, /No violation in 2 seeds/)
      })

      it("finds a resource from the application's own node", async () => {
        assert.match(await run(folder, ['node', 'app.js'], runtime), /lookup: alice has Blue Train/)
      })
    })
  }

  it('loads every subpath that it exports', async () => {
    const { exports } = await readJson(ROOT, 'package.json')
    const imports = Object.keys(exports)
      .filter((subpath) => !subpath.endsWith('.json'))
      .map((subpath) => `await import('libp2p-overlays${subpath.slice(1)}')`)
    await run(folder, ['node', '--input-type=module', '--eval', imports.join('\n')])
  })

  it('accepts right calls, and only those, in TypeScript', async () => {
    await writeFile(join(folder, 'typed.ts'), TYPED_USE + WRONG_CALLS.join('\n'))
    const tsc = join(ROOT, 'node_modules', 'typescript', 'bin', 'tsc')
    const flags = '--noEmit --strict --skipLibCheck --module nodenext --target es2022'.split(' ')
    const { stdout } = await attempt(folder, ['node', tsc, ...flags, 'typed.ts'])

    const firstWrong = TYPED_USE.split('\n').length
    assert.deepEqual(
      stdout.match(/^\S+\(\d+(?=,\d+\): error)/gm),
      WRONG_CALLS.map((_, i) => `typed.ts(${firstWrong + i}`),
      stdout
    )
  })

  it("shares the application's libp2p", async () => {
    const installed = Object.keys((await readJson(folder, 'package-lock.json')).packages)
    const copies = installed.filter((path) =>
      /node_modules\/(libp2p|@libp2p\/interface)$/.test(path)
    )
    assert.deepEqual(copies.sort(), ['node_modules/@libp2p/interface', 'node_modules/libp2p'])
  })
})

describe("the root's manifest", () => {
  it('depends on all that the workspaces depend on, and on no more', async () => {
    const needed = new Set()
    for (const name of await readdir(join(ROOT, 'packages'))) {
      const { dependencies = {} } = await readJson(ROOT, 'packages', name, 'package.json')
      for (const entry of Object.entries(dependencies)) needed.add(entry.join(' '))
    }
    const { dependencies } = await readJson(ROOT, 'package.json')
    assert.deepEqual(
      new Set(Object.entries(dependencies).map((entry) => entry.join(' '))),
      new Set([...needed].filter((entry) => !entry.startsWith('@libp2p-overlays/')))
    )
  })

  it('has a lockfile that names no mirror and no folder but a workspace', async () => {
    const { packages } = await readJson(ROOT, 'package-lock.json')
    const foreign = Object.values(packages)
      .flatMap(({ resolved }) => resolved ?? [])
      .filter((resolved) => !/^(packages\/|https:\/\/registry\.npmjs\.org\/)/.test(resolved))
    assert.deepEqual(foreign, [])
  })
})
