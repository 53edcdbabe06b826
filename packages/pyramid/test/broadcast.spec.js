import assert from 'node:assert/strict'
import { isComplete } from '@libp2p-overlays/addressing'
import fc from 'fast-check'
import { assertEachOnce, distinct, tableOf } from '../../../test/support/heads.js'
import { originate, relay } from '../dist/broadcast.js'

/** Every copy that a broadcast puts on the wire, as [from, to], in the order of its hops. */
function copiesOf(heads, source, { mirror = false, shortcuts = false } = {}) {
  const seen = new Set([source])
  const wire = originate(heads, { peer: source, mirror, shortcuts }).map((hop) => [source, hop])
  for (const [, { to, route }] of wire) {
    const fresh = !seen.has(to.peer)
    seen.add(to.peer)
    for (const hop of relay(heads, to.peer, route, fresh)) wire.push([to.peer, hop])
  }
  return wire.map(([from, { to }]) => [from, to.peer])
}

describe('broadcast among the heads of a pyramid', () => {
  for (const options of [{}, { mirror: true }, { shortcuts: true }]) {
    it(`reaches each of 1 to 200 heads once from every source, ${JSON.stringify(options)}${options.mirror ? ' (long)' : ''}`, () => {
      for (let size = 1; size <= 200; size++) {
        const peers = distinct(size)
        const heads = tableOf(peers)
        for (const source of peers) {
          const copies = copiesOf(heads, source, options)
          assertEachOnce(peers, source, copies)
          const extra = isComplete(size) || source === 'h0' || options.shortcuts ? 0 : 1
          assert.equal(copies.length, size - 1 + extra, `${size} heads, from ${source}`)
        }
      }
    })
  }

  it('makes the source the root of a complete pyramid', () => {
    const copies = copiesOf(tableOf(distinct(6)), 'h4').map((copy) => copy.join('>'))
    assert.deepEqual(copies.sort(), ['h0>h2', 'h0>h3', 'h4>h0', 'h4>h5', 'h5>h1'])
  })

  it('goes through head 0 in an incomplete one, and comes round to the source', () => {
    const copies = copiesOf(tableOf(distinct(7)), 'h3').map((copy) => copy.join('>'))
    assert.equal(copies[0], 'h3>h0')
    assert.equal(copies.at(-1), 'h3>h6')
    assert.deepEqual(copies.slice(1, -1).sort(), ['h0>h1', 'h0>h2', 'h1>h3', 'h2>h4', 'h2>h5'])
  })

  it('sends one copy to a peer that is heads 1 and 6', () => {
    const peers = [...distinct(6), 'h1']
    for (const source of distinct(6)) {
      assertEachOnce(peers, source, copiesOf(tableOf(peers), source))
    }
  })

  it('reaches each peer once, however codes are shared or headless', () => {
    const peer = fc.option(fc.constantFrom(...distinct(12)), { nil: undefined, freq: 8 })
    const options = fc.record({ mirror: fc.boolean(), shortcuts: fc.boolean() })
    const table = fc.array(peer, { maxLength: 40, size: 'max' })
    const property = fc.property(table, options, (peers, chosen) => {
      for (const source of new Set(peers.filter((head) => head !== undefined))) {
        const copies = copiesOf(tableOf(peers), source, chosen)
        assertEachOnce(peers, source, copies)
        assert.ok(copies.filter(([, to]) => to === source).length <= (chosen.shortcuts ? 0 : 1))
      }
    })
    fc.assert(property, { seed: 1, numRuns: 500 })
  })

  it('drops a route that makes no sense', () => {
    const heads = tableOf(distinct(7))
    const rootOutside = Uint8Array.of(8, 7, 16, 9)
    const rotatedIncomplete = Uint8Array.of(8, 7, 16, 2)
    for (const route of [Uint8Array.of(0xff), rootOutside, rotatedIncomplete]) {
      assert.deepEqual(relay(heads, 'h0', route, true), [])
    }
  })
})
