import assert from 'node:assert/strict'
import { execFile } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { promisify } from 'node:util'

const script = fileURLToPath(new URL('../resources/process.ts', import.meta.url))

describe('the benchmark of many resources', () => {
  it('finds what it has announced, and reports each cost', async () => {
    const args = [script, 'pyramid', '1500']
    const cost = JSON.parse((await promisify(execFile)(process.execPath, args)).stdout)
    assert.deepEqual(Object.keys(cost), ['announceMs', 'lookupMs', 'bytes', 'overheadBytes'])
    assert.ok(Object.values(cost).every(Number.isFinite), JSON.stringify(cost))
  })
})
