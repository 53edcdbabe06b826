import { ESLint } from 'eslint'
import assert from 'node:assert/strict'
import { spawnSync } from 'node:child_process'
import * as fs from 'node:fs'
import { tmpdir } from 'node:os'
import { dirname, join, relative } from 'node:path'
import { fileURLToPath } from 'node:url'
import tseslint from 'typescript-eslint'

const ROOT = fileURLToPath(new URL('..', import.meta.url))

const MACHINES = [
  'core/src/runtime',
  'core/src/broadcast',
  'clusters/src',
  'pyramid/src',
  'crt/src',
  'rsls/src',
  'hup/src'
]

const IMPURE = {
  'Date.now()': /handed the time/,
  'performance.now()': /handed the time/,
  'setTimeout(() => {})': /runtime's timers/,
  'Math.random()': /handed randomness/,
  'console.log(1)': /no I\/O/,
  'new WebSocket("")': /no I\/O/,
  'async function wait() {}': /synchronous/,
  "import 'node:fs'": /browsers/,
  "import { peerIdFromString } from '@libp2p/peer-id'": /no libp2p runtime/,
  "import '@libp2p-overlays/core/driver'": /never the reverse/
}

const NODE_IMPORTS = [
  ['pyramid/src/index.ts', "import 'crypto'", /browsers/],
  ['crt/src/index.ts', "import 'node:crypto'", /browsers/],
  ['core/src/driver/a.ts', "import 'node:events'", /browsers/],
  ['core/src/driver/a.ts', "await import('node:events')", /browsers/]
]

describe('the linter', () => {
  const eslint = new ESLint({
    cwd: ROOT,
    // These rules need no types, and a file that is not on disk has none
    overrideConfig: tseslint.configs.disableTypeChecked,
    ruleFilter: ({ ruleId }) => ruleId.startsWith('no-restricted-')
  })

  async function complaints(file, code) {
    const [{ messages }] = await eslint.lintText(code, { filePath: `packages/${file}` })
    return messages.map(({ message }) => message).join('\n')
  }

  for (const [code, reason] of Object.entries(IMPURE)) {
    it(`keeps ${code} out of state machines`, async () => {
      for (const folder of MACHINES) assert.match(await complaints(`${folder}/a.ts`, code), reason)
    })
  }

  for (const [file, code, reason] of NODE_IMPORTS) {
    it(`keeps ${code} out of ${file}`, async () => {
      assert.match(await complaints(file, code), reason)
    })
  }

  it("leaves the clock to the driver, and libp2p's types to all", async () => {
    assert.equal(await complaints('core/src/driver/a.ts', 'setTimeout(Date.now)'), '')
    const typeImport = "import type { PeerId } from '@libp2p/interface'"
    assert.equal(await complaints('pyramid/src/a.ts', typeImport), '')
  })
})

/** Pairs of a package and what it may not import */
const UPWARD_PACKAGES = [
  ['addressing', '@libp2p-overlays/core'],
  ['core', '@libp2p-overlays/clusters'],
  ['clusters', '@libp2p-overlays/pyramid'],
  ['pyramid', '@libp2p-overlays/testnet'],
  ['crt', '@libp2p-overlays/pyramid'],
  ['hup', '@libp2p-overlays/sim'],
  ['sim', '@libp2p-overlays/cli'],
  ['cli', 'libp2p-overlays/pyramid']
]

/** Pairs of a file and one that it may not import */
const UPWARD_FOLDERS = [
  ['core/src/runtime/a.ts', 'core/src/resources/index.ts'],
  ['core/src/store/a.ts', 'core/src/ecosystem/index.ts'],
  ['core/src/driver/dial/a.ts', 'core/src/driver/links/index.ts'],
  ['clusters/src/group/a.ts', 'clusters/src/directory/index.ts'],
  ['clusters/src/index/a.ts', 'clusters/src/index.ts'],
  ['rsls/src/member/a.ts', 'rsls/src/head/index.ts'],
  ['hup/src/summary/a.ts', 'hup/src/tree/index.ts']
]

describe('the check of imports', function () {
  this.timeout(60_000)

  /**
   * Runs `npm run lint:imports` in a copy of the repository's configuration that has only these sources.
   * Returns each violation as its rule and the file in which it begins.
   */
  function violations(sources) {
    const copy = fs.mkdtempSync(join(tmpdir(), 'imports-'))
    try {
      for (const name of ['package.json', '.dependency-cruiser.cjs']) {
        fs.copyFileSync(join(ROOT, name), join(copy, name))
      }
      fs.symlinkSync(join(ROOT, 'node_modules'), join(copy, 'node_modules'))
      const folders = fs.readdirSync(join(ROOT, 'packages')).map((name) => `packages/${name}/src`)
      for (const folder of ['bench', ...folders])
        fs.mkdirSync(join(copy, folder), { recursive: true })
      for (const [file, code] of Object.entries(sources)) {
        fs.mkdirSync(dirname(join(copy, file)), { recursive: true })
        fs.writeFileSync(join(copy, file), code)
      }

      const { status, stdout, stderr } = spawnSync('npm', ['run', '--silent', 'lint:imports'], {
        cwd: copy,
        encoding: 'utf8',
        env: { ...process.env, NO_COLOR: '1' }
      })
      const found = Array.from(stdout.matchAll(/error (\S+): (\S+)/g), (m) => `${m[1]} ${m[2]}`)
      assert.equal(status !== 0, found.length > 0, stdout + stderr)
      return found.sort()
    } finally {
      fs.rmSync(copy, { recursive: true })
    }
  }

  it('passes imports that point downwards', () => {
    const sources = {
      'packages/core/src/runtime/index.ts': '',
      'packages/core/src/resources/a.ts': "import '../runtime/index.ts'",
      'packages/crt/src/a.ts': "import '@libp2p-overlays/core/protocol'"
    }
    assert.deepEqual(violations(sources), [])
  })

  it('fails on a circle', () => {
    const sources = { 'bench/a.ts': "import './b.ts'", 'bench/b.ts': "import './a.ts'" }
    assert.deepEqual(violations(sources), ['no-circle bench/a.ts'])
  })

  it('fails on a circle of type imports', () => {
    const sources = {
      'packages/crt/src/a.ts': "import type { B } from './b.ts'\nexport type A = B[]",
      'packages/crt/src/b.ts': "import type { A } from './a.ts'\nexport type B = { a: A }"
    }
    assert.deepEqual(violations(sources), ['no-circle packages/crt/src/a.ts'])
  })

  it('fails on an import of a higher folder, or of one in the same layer', () => {
    const sources = UPWARD_FOLDERS.flatMap(([from, to]) => [
      [`packages/${from}`, `import type {} from '${relative(dirname(from), to)}'`],
      [`packages/${to}`, '']
    ])
    assert.deepEqual(
      violations(Object.fromEntries(sources)),
      UPWARD_FOLDERS.map(([from]) => `folder-order packages/${from}`).sort()
    )
  })

  it('fails on an import that goes past the entry file of a folder', () => {
    const sources = {
      'packages/clusters/src/group/a.ts': '',
      'packages/clusters/src/directory/a.ts': "import '../group/a.ts'"
    }
    assert.deepEqual(violations(sources), ['folder-entry packages/clusters/src/directory/a.ts'])
  })

  it('fails on an import of a higher package, or of one in the same layer', () => {
    const sources = UPWARD_PACKAGES.map(([from, to]) => [
      `packages/${from}/src/a.ts`,
      `import '${to}'`
    ])
    assert.deepEqual(
      violations(Object.fromEntries(sources)),
      sources.map(([file]) => `package-order ${file}`).sort()
    )
  })

  it("fails on an import that goes round a package's name or a folder's entry", () => {
    const sources = {
      'packages/crt/src/a.ts': "import '../../clusters/src/a.ts'",
      'packages/clusters/src/a.ts': '',
      'packages/core/src/resources/a.ts': "import '../runtime/a.ts'",
      'packages/core/src/runtime/a.ts': ''
    }
    assert.deepEqual(violations(sources), [
      'folder-entry packages/core/src/resources/a.ts',
      'package-by-name packages/crt/src/a.ts'
    ])
  })
})
