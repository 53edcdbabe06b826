import assert from 'node:assert/strict'
import fc from 'fast-check'
import { matcher } from '../dist/resources/matching.js'
import { compare } from '../dist/resources/order.js'
import { PAGE_BYTES, ResourceIndex, sizeOf } from '../dist/resources/resource-index.js'

/** Reads to the end, checking what every page promises. */
function pagesOf(index, filter, maxItems, start) {
  const pages = []
  let after = start
  do {
    const { entries, next } = index.page(filter, after, maxItems)
    assert.ok(entries.length <= maxItems)
    if (next && after) assert.ok(compare(next, after) > 0)
    if (next) assert.ok(entries.every((entry) => compare(entry, next) <= 0))
    pages.push(entries)
    after = next
  } while (after)
  return pages
}

function indexOf(count, valueAt) {
  const index = new ResourceIndex()
  for (let i = 0; i < count; i++) index.put('h', valueAt(i))
  return index
}

describe('ResourceIndex', () => {
  it('agrees with a plain scan after any changes', () => {
    const value = fc.string({ unit: fc.constantFrom(...'sSßé1 \u0301😀'), maxLength: 2 })
    const holder = fc.constantFrom('', 'a', 'b', 'c')
    const change = fc.record({
      kind: fc.constantFrom(...Array(8).fill('put'), 'remove', 'remove', 'removeHolder'),
      holder,
      value,
      data: fc.option(fc.uint8Array({ maxLength: 2 }), { nil: undefined })
    })
    const bound = fc.oneof(fc.record({ text: value }), fc.record({ number: fc.nat(12) }))
    const filter = fc.oneof(
      fc.constant({}),
      fc.record({ exact: value }),
      fc.record({ prefix: value }),
      fc.record({ fuzzy: value, distance: fc.nat(1) }),
      fc.record({ exact: value, prefix: value, min: bound, max: bound }, { requiredKeys: [] })
    )
    const cursor = fc.option(fc.record({ value, holder }), { nil: undefined, freq: 2 })
    const changes = fc.array(change, { maxLength: 120, size: 'max' })

    const property = (changes, filter, after, maxItems) => {
      const index = new ResourceIndex()
      let model = []
      for (const { kind, holder, value, data } of changes) {
        const held = model.find((e) => e.holder === holder && e.value === value)
        assert.deepEqual(index.get(holder, value), held)
        model = model.filter((e) => (kind === 'removeHolder' ? e.holder !== holder : e !== held))
        if (kind === 'put') {
          index.put(holder, value, data)
          model.push(data ? { value, holder, data } : { value, holder })
        } else if (kind === 'remove') {
          assert.equal(index.remove(holder, value), held !== undefined)
        } else {
          index.removeHolder(holder)
        }
        const values = model.filter((e) => e.holder === holder).map((e) => e.value)
        assert.deepEqual([...index.valuesOf(holder)].sort(), values.sort())
        assert.equal(index.countOf(holder), values.length)
        assert.equal(index.size, model.length)
      }
      const matches = matcher(filter)
      const expected = model.filter((e) => matches(e.value) && (!after || compare(e, after) > 0))
      assert.deepEqual(pagesOf(index, filter, maxItems, after).flat(), expected.sort(compare))
    }
    fc.assert(fc.property(changes, filter, cursor, fc.integer({ min: 1, max: 5 }), property), {
      seed: 1,
      numRuns: 2000
    })
  })

  it('stays in order as thousands of values and holders come and go', () => {
    const index = new ResourceIndex()
    const names = Array.from({ length: 5000 }, (_, i) => String((i * 7919) % 5000))
    for (const name of names) {
      index.put('h', name)
      index.put(name, 'popular')
    }
    const kept = names.filter((name) => name < '2' || name > '4').sort()
    for (const name of names.filter((name) => !kept.includes(name))) {
      index.remove('h', name)
      index.removeHolder(name)
    }
    assert.deepEqual(pagesOf(index, {}, 300).flat(), [
      ...kept.map((value) => ({ value, holder: 'h' })),
      ...kept.map((holder) => ({ value: 'popular', holder }))
    ])
  })

  it('removes holders of a few values and of most', () => {
    const index = indexOf(3000, (i) => String(i))
    for (const value of ['7', 'x', 'y']) index.put('few', value)
    index.put('stays', '8')
    index.removeHolder('few')
    assert.equal(pagesOf(index, {}, 1000).flat().length, 3001)
    index.removeHolder('h')
    assert.deepEqual(pagesOf(index, {}, 1000), [[{ value: '8', holder: 'stays' }]])
  })

  it('copies data, and leaves entries already returned alone', () => {
    const index = new ResourceIndex()
    const data = Buffer.from([1])
    index.put('h', 'v', data)
    data[0] = 2
    const first = index.get('h', 'v')
    index.put('h', 'v')
    assert.deepEqual(first.data, Uint8Array.of(1))
    assert.equal(index.get('h', 'v').data, undefined)
  })

  it('ends a page at its size in bytes', () => {
    const index = new ResourceIndex()
    for (const holder of 'abcdef') index.put(holder, 'v', new Uint8Array(PAGE_BYTES / 4))
    const lengths = pagesOf(index, { exact: 'v' }, 100).map((page) => page.length)
    assert.deepEqual(lengths, [4, 2])
  })

  it('measures values in UTF-8', () => {
    assert.equal(sizeOf({ value: 'aé€😀', data: new Uint8Array(5) }), 1 + 2 + 3 + 4 + 5)
  })

  it('spreads costly comparisons over more pages', () => {
    const index = indexOf(100, (i) => 'a'.repeat(500) + i)
    const fuzzy = 'b'.repeat(500)
    assert.ok(pagesOf(index, { fuzzy }, 10).length < 5)
    assert.ok(pagesOf(index, { fuzzy, distance: 400 }, 10).length > 20)
  })

  describe('with more values than one page can scan', () => {
    let index
    before(() => {
      index = indexOf(100_000, (i) => String(i))
    })

    it('gives empty pages on the way to a rare match', () => {
      const pages = pagesOf(index, { min: { number: 99_999 } }, 10)
      assert.deepEqual(pages[0], [])
      assert.deepEqual(pages.flat(), [{ value: '99999', holder: 'h' }])
    })

    it('answers an exact lookup in one page, even a full one', () => {
      const entries = [{ value: '777', holder: 'h' }]
      assert.deepEqual(index.page({ exact: '777' }, undefined, 1), { entries })
      assert.deepEqual(index.page({ exact: 'none' }, undefined, 1), { entries: [] })
    })

    it('goes straight to a prefix and stops at its end', () => {
      const lengths = pagesOf(index, { prefix: '5555' }, 11).map((page) => page.length)
      assert.deepEqual(lengths, [11])
    })
  })
})
