import assert from 'node:assert/strict'
import { execFile, spawn } from 'node:child_process'
import { once } from 'node:events'
import { readdirSync, readFileSync } from 'node:fs'
import { createInterface } from 'node:readline'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const ROOT = fileURLToPath(new URL('..', import.meta.url))

/** What each example prints */
const OUTPUTS = {
  'existing-node.js': [
    'lookup: alice has Blue Train',
    'search: alice has Blue Train',
    'message: bob asks "Any more Coltrane?"'
  ],
  'helia.js': ['connections from bob to alice: 0', 'bob reads: A Love Supreme']
}

describe('the examples', () => {
  for (const name of readdirSync(`${ROOT}/examples`)) {
    it(`${name} prints what it should, and ends by itself`, async function () {
      const options = { cwd: ROOT, timeout: this.timeout() }
      const { stdout } = await promisify(execFile)(process.execPath, [`examples/${name}`], options)
      assert.deepEqual(stdout.trimEnd().split('\n'), OUTPUTS[name])
    })
  }
})

describe("the README's snippet", () => {
  const [, snippet] = /^```js\n(.*?)^```$/ms.exec(readFileSync(`${ROOT}/README.md`, 'utf8'))
  const running = []

  /** Runs it with these arguments, and resolves with the first addresses that it prints. */
  async function found(count, ...args) {
    // The dash stands in `argv` where the name of a script would
    const child = spawn(process.execPath, ['--input-type=module', '-', ...args], {
      cwd: ROOT,
      stdio: ['pipe', 'pipe', 'inherit']
    })
    running.push({ child, closed: once(child, 'close') })
    child.stdin.end(snippet)
    const addresses = []
    for await (const line of createInterface(child.stdout)) {
      assert.match(line, /^Blue Train is at \/ip4\/127\.0\.0\.1\//)
      if (addresses.push(line.split(' ').at(-1)) === count) return addresses
    }
    assert.fail(`It ended after ${addresses.length} of ${count} matches`)
  }

  afterEach(async () => {
    for (const { child, closed } of running.splice(0)) {
      child.kill()
      await closed
    }
  })

  it('finds its own copy, and then both from a second process', async () => {
    const [first] = await found(1)
    const both = await found(2, first)
    assert.ok(both.includes(first))
    assert.equal(new Set(both).size, 2)
  })
})
