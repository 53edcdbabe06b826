/** Loads the store from many of the states in which a power cut or damage can leave a datastore. */
import { MemoryDatastore } from 'datastore-core'
import fc from 'fast-check'
import { Key } from 'interface-datastore'
import assert from 'node:assert/strict'
import { DEFAULT_SETTINGS } from '../dist/runtime/settings.js'
import { Holdings } from '../dist/resources/holdings.js'
import { Records } from '../dist/store/records.js'
import { Store } from '../dist/store/store.js'

/** The simulated system writes everything to the disk within this time */
const WRITEBACK_MS = 35_000
/** No change that is older than this may be lost */
const LOSS_MS = WRITEBACK_MS + 60_000

/** What may be left of a value that was not synced. Nothing at all is `undefined`. */
const FATES = {
  whole: (value) => value,
  missing: () => undefined,
  empty: () => new Uint8Array(),
  short: (value) => value.slice(0, value.length / 2),
  zeros: (value) => new Uint8Array(value.length)
}

/** Loads a store from these values, by key. It then adds each of its writes and deletions to `writes`. */
async function load(values = new Map()) {
  const datastore = new MemoryDatastore()
  for (const [key, value] of values) if (value !== undefined) datastore.put(new Key(key), value)
  const [writes, warnings] = [[], []]
  for (const method of ['put', 'delete']) {
    datastore[method] = (key, value) => {
      writes.push({
        key: `${key}`,
        value: method === 'put' ? value : undefined,
        at: performance.now()
      })
      return MemoryDatastore.prototype[method].call(datastore, key, value)
    }
  }
  const holdings = new Holdings('peer', DEFAULT_SETTINGS)
  const store = new Store({
    records: new Records(datastore, 'pyramid', 'default'),
    holdings,
    limits: DEFAULT_SETTINGS,
    peer: 'peer',
    log: Object.assign(() => {}, { error: assert.fail }),
    warn: (message) => warnings.push(message)
  })
  await store.load()
  const stored = () => new Map([...values, ...writes.map(({ key, value }) => [key, value])])
  return { holdings, writes, warnings, save: () => store.drain(), stored }
}

/** A change is `[type, value, data]` to announce, `[type, value]` to withdraw, or `[type]` to leave. */
function apply(holdings, [type, value, data]) {
  if (value === undefined) holdings.leave(type)
  else if (data === undefined) holdings.remove(type, value)
  else holdings.put({ type, value, data: Buffer.from(`${data}`) })
}

const heldIn = (holdings) =>
  Object.fromEntries(
    holdings
      .resources()
      .map(({ type, value, data }) => [`${type} ${value}`, `${Buffer.from(data)}`])
  )

async function written(changes) {
  const node = await load()
  for (const change of changes) {
    apply(node.holdings, change)
    await node.save()
  }
  return node.stored()
}

describe('the store', () => {
  const realDate = Date.now
  afterEach(() => {
    delete performance.now
    Date.now = realDate
  })

  it('keeps exactly the entries that are whole, whatever became of each, and reports the others', async () => {
    const changes = [['a', 'x', 1], ['b', 'y', 2], ['a', 'x'], ['b'], ['a', 'z', 3]]
    const entries = [...(await written(changes))]
    const all = Object.keys(FATES)
    const combinations = entries.reduce(
      (shorter) => shorter.flatMap((fates) => all.map((fate) => [...fates, fate])),
      [[]]
    )
    for (const fates of combinations) {
      const expected = new Holdings('peer', DEFAULT_SETTINGS)
      for (const change of changes.filter((_, i) => fates[i] === 'whole')) apply(expected, change)
      // Entries that are missing from the very end leave no trace
      const visible = fates.slice(0, fates.findLastIndex((fate) => fate !== 'missing') + 1)

      const node = await load(new Map(entries.map(([key, v], i) => [key, FATES[fates[i]](v)])))
      assert.deepEqual(heldIn(node.holdings), heldIn(expected), `${fates}`)
      assert.equal(node.warnings.length, visible.some((fate) => fate !== 'whole') ? 1 : 0)
      const again = await load(node.stored())
      assert.deepEqual([heldIn(again.holdings), again.warnings], [heldIn(expected), []])
    }
  })

  it('takes an entry that ends or turns to zeros at any byte for torn', async () => {
    const [[key, value]] = await written([['a', 'x', 'long'.repeat(50)]])
    for (let end = 0; end < value.length; end++) {
      for (const torn of [value.slice(0, end), value.slice().fill(0, end)]) {
        const { holdings, warnings } = await load(new Map([[key, torn]]))
        assert.deepEqual([holdings.size, warnings.length], [0, 1])
      }
    }
  })

  it('does not take a flipped bit for a power cut', async () => {
    const [[key, value]] = await written([['a', 'x', 'long'.repeat(50)]])
    for (let bit = 0; bit < 8 * value.length; bit++) {
      const flipped = value.with(bit >> 3, value[bit >> 3] ^ (1 << (bit & 7)))
      // A flip that clears the last byte leaves the very bytes that a power cut can leave
      if (flipped.at(-1) === 0) continue
      await load(new Map([[key, flipped]])).then(
        // The decoder ignores a few bits of each tag, and then reads the record as it was written
        (node) => assert.deepEqual(heldIn(node.holdings), { 'a x': 'long'.repeat(50) }),
        (error) => assert.equal(error.name, 'UnreadableRecordError')
      )
    }
  })

  it('loses only recent changes to a power cut, through compactions and whatever the date does', async () => {
    let [now, date] = [0, 0]
    performance.now = () => now
    Date.now = () => date
    const [type, value] = [fc.constantFrom('a', 'b'), fc.constantFrom('x', 'y', 'z')]
    const step = fc.record({
      change: fc.oneof(
        { weight: 4, arbitrary: fc.tuple(type, value, fc.nat()) },
        { weight: 2, arbitrary: fc.tuple(type, value) },
        fc.tuple(type)
      ),
      pauseMs: fc.constantFrom(0, 1000, 20_000, 50_000, 200_000),
      dateMs: fc.nat(),
      // Enough changes of another resource to cause none, one or several compactions
      churn: fc.constantFrom(0, 70, 250)
    })
    const fate = fc.constantFrom(...Object.values(FATES))

    const property = fc.asyncProperty(
      fc.array(step, { minLength: 3, maxLength: 8 }),
      fc.double({ min: 0.3, max: 1, noNaN: true }),
      fc.array(fate, { minLength: 1, maxLength: 200 }),
      async (steps, moment, fates) => {
        const { holdings, writes, save } = await load()
        const history = [{ at: -Infinity, held: {} }]
        for (const { change, pauseMs, dateMs, churn } of steps) {
          now += pauseMs
          date = dateMs
          for (const each of [change, ...Array.from({ length: churn }, (_, n) => ['c', 'x', n])]) {
            apply(holdings, each)
            history.push({ at: now, held: heldIn(holdings) })
            await save()
          }
        }

        // Old writes are on the disk. So is each recent deletion, as that does the most harm.
        const made = writes.slice(0, Math.ceil(moment * writes.length))
        const cutAt = made.at(-1)?.at ?? now
        const disk = new Map()
        for (const [i, { key, value, at }] of made.entries()) {
          const isSafe = value === undefined || at <= cutAt - WRITEBACK_MS
          disk.set(key, isSafe ? value : fates[i % fates.length](value))
        }

        const restored = heldIn((await load(disk)).holdings)
        const recent = history
          .slice(history.findLastIndex(({ at }) => at <= cutAt - LOSS_MS))
          .filter(({ at }) => at <= cutAt)
        for (const key of new Set(history.flatMap(({ held }) => Object.keys(held)))) {
          const wasRecent = recent.some(({ held }) => held[key] === restored[key])
          assert.ok(wasRecent, `${key} is ${restored[key]}, which it has not been of late`)
        }
      }
    )
    await fc.assert(property, { seed: 1, numRuns: 60 })
  })
})
