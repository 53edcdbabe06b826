import assert from 'node:assert/strict'
import fc from 'fast-check'
import { ReplicatedMap } from '../dist/replication/replicated-map.js'

const codec = {
  encode: (text) => new TextEncoder().encode(text),
  decode: (bytes) => new TextDecoder('utf-8', { fatal: true }).decode(bytes)
}

function ledgers() {
  let generation = 0
  const [writer, copy] = [0, 1].map(() => new ReplicatedMap(codec, () => ++generation))
  writer.reset([])
  return { writer, copy }
}

function catchUp(writer, copy) {
  for (let delta; (delta = writer.since(copy.position)) !== undefined;) copy.apply(delta)
}

describe('a replicated map', () => {
  it('is copied in order, whatever deltas are repeated or come late', () => {
    const step = fc.oneof(
      { weight: 30, arbitrary: fc.record({ key: fc.nat(20), set: fc.boolean() }) },
      fc.constant('sync'),
      fc.record({ replay: fc.nat() })
    )
    const property = fc.property(fc.array(step, { maxLength: 900, size: 'max' }), (steps) => {
      const { writer, copy } = ledgers()
      const model = new Map()
      const sent = []
      steps.forEach((step, i) => {
        if (step === 'sync') {
          const delta = writer.since(copy.position)
          if (delta !== undefined) copy.apply(sent[sent.push(delta) - 1])
        } else if ('replay' in step) {
          if (sent.length > 0) copy.apply(sent[step.replay % sent.length])
        } else {
          const key = `k${step.key}`
          writer.write(key, step.set ? `v${i}` : undefined)
          if (step.set) model.set(key, `v${i}`)
          else model.delete(key)
        }
      })
      catchUp(writer, copy)
      assert.deepEqual(copy.values(), [...model.values()])
    })
    fc.assert(property, { seed: 1, numRuns: 100 })
  })

  it('keeps its old contents until it has the whole of a new generation', () => {
    const { writer, copy } = ledgers()
    writer.write('old', 'old')
    catchUp(writer, copy)
    writer.reset(Array.from({ length: 300 }, (_, i) => [`k${i}`, `v${i}`]))
    copy.apply(writer.since(copy.position))
    assert.deepEqual(copy.values(), ['old'])
    catchUp(writer, copy)
    assert.equal(copy.size, 300)
  })

  it('keeps its log in proportion to its contents', () => {
    const { writer } = ledgers()
    for (let i = 0; i < 10_000; i++) writer.write('only', `v${i}`)
    assert.ok(writer.position.length < 200)
  })

  it('ignores a delta that does not decode', () => {
    const { writer, copy } = ledgers()
    writer.write('a', 'a')
    const delta = writer.since(copy.position)
    copy.apply({ ...delta, edits: [{ key: 'a', value: Uint8Array.of(0xff) }] })
    assert.equal(copy.everComplete, false)
    copy.apply(delta)
    assert.deepEqual(copy.values(), ['a'])
  })
})
