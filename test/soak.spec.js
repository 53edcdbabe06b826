import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'
import { overlays } from './support/overlays.js'
import { longUnless } from './support/suite.js'

const script = fileURLToPath(new URL('support/soak.js', import.meta.url))
const LIMIT_MS = 600_000

describe('a long life', () => {
  for (const { name } of overlays) {
    it(`${name}: keeps its heap through 50,000 lookups and broadcasts and 200 joins and leaves${longUnless('pyramid', { name })}`, async () => {
      const args = [script, name]
      const { stdout } = await promisify(execFile)(process.execPath, args, { timeout: LIMIT_MS })
      const { warm, last } = JSON.parse(stdout)
      assert.ok(last <= 1.1 * warm, `The heap grew from ${warm} to ${last} bytes`)
    }).timeout(LIMIT_MS)
  }
})
