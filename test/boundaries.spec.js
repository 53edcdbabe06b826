import { ESLint } from 'eslint'
import assert from 'node:assert/strict'
import { fileURLToPath } from 'node:url'
import tseslint from 'typescript-eslint'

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

const CROSSINGS = [
  ['addressing/src/a.ts', "import '@libp2p-overlays/core'", /one way/],
  ['core/src/driver/a.ts', "import '@libp2p-overlays/clusters'", /one way/],
  ['clusters/src/a.ts', "import '@libp2p-overlays/pyramid'", /one way/],
  ['pyramid/src/index.ts', "import '@libp2p-overlays/testnet'", /one way/],
  ['clusters/src/a.ts', "import '@libp2p-overlays/crt'", /one way/],
  ['crt/src/index.ts', "import '@libp2p-overlays/pyramid'", /one way/],
  ['crt/src/index.ts', "import '@libp2p-overlays/sim'", /one way/],
  ['sim/src/a.ts', "import '@libp2p-overlays/cli'", /one way/],
  ['clusters/src/a.ts', "import '../../pyramid/src/protocol.ts'", /by its name/],
  ['pyramid/src/index.ts', "import 'crypto'", /browsers/],
  ['crt/src/index.ts', "import 'node:crypto'", /browsers/],
  ['core/src/driver/a.ts', "import 'node:events'", /browsers/],
  ['core/src/driver/a.ts', "await import('node:events')", /browsers/]
]

describe('the linter', () => {
  const eslint = new ESLint({
    cwd: fileURLToPath(new URL('..', import.meta.url)),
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

  for (const [file, code, reason] of CROSSINGS) {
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
