import assert from 'node:assert/strict'
import { DEFAULT_SETTINGS } from '../dist/runtime/settings.js'
import { fromPage, mergeResults, toPage } from '../dist/resources/pages.js'

const holder = { peer: 'a', addresses: [] }
const matches = (length, bytes) =>
  Array.from({ length }, (_, i) => ({
    value: `${1000 + i}`,
    data: new Uint8Array(bytes),
    holder,
    hops: 1
  }))

describe('a page of results', () => {
  const merged = mergeResults([{ found: matches(100, 8192) }])
  const sent = (settings) => fromPage(toPage(merged, { ...DEFAULT_SETTINGS, ...settings }))

  it('holds 256 KiB, so that a long search needs few round trips', () => {
    assert.equal(sent({}).found.length, 32)
    assert.deepEqual(sent({}).next, { value: '1031', holder: 'a' })
  })

  it("fits a relay's limit where it may pass one", () => {
    const { found, next } = sent({ runOnLimitedConnection: true })
    assert.equal(found.length, 8)
    assert.deepEqual(next, { value: '1007', holder: 'a' })
  })

  it('goes on after 256 matches only if there are more', () => {
    assert.equal(mergeResults([{ found: matches(256, 0) }]).next, undefined)
    assert.equal(mergeResults([{ found: matches(257, 0) }]).next.value, '1255')
  })
})
