import assert from 'node:assert/strict'
import fc from 'fast-check'
import { assertEachOnce, distinct, tableOf } from '../../../test/support/heads.js'
import { spread } from '../../clusters/dist/broadcast/flat.js'
import { Share } from '../../clusters/dist/wire/clusters.js'
import { count, Network, peersOf } from './support/network.js'

/** Every copy that a broadcast puts on the wire, as [from, to, the hops that it has taken]. */
function copiesOf(heads, source, fanout) {
  const wire = spread(heads, { peer: source, fanout }).map((hop) => [source, hop, 1])
  for (const [, { to, route }, depth] of wire) {
    for (const hop of spread(heads, { peer: to.peer, fanout }, route)) {
      wire.push([to.peer, hop, depth + 1])
    }
  }
  return wire.map(([from, { to }, depth]) => [from, to.peer, depth])
}

function assertWithin(fanout, copies) {
  for (const [from, sent] of Map.groupBy(copies, ([from]) => from)) {
    assert.ok(sent.length <= fanout, `${from} sent ${sent.length} copies`)
  }
}

function assertSound(peers, source, fanout, copies) {
  assertEachOnce(peers, source, copies)
  assert.ok(copies.every(([, to]) => to !== source))
  assertWithin(fanout, copies)
}

describe('crt: broadcast among the heads', () => {
  for (const fanout of [2, 3, 16, 256]) {
    it(`reaches each of 1 to 200 heads once from every source, with a fanout of ${fanout}${[2, 16].includes(fanout) ? '' : ' (long)'}`, () => {
      let [levels, room] = [0, 1]
      for (let size = 1; size <= 200; size++) {
        if (size > room) room += fanout ** ++levels
        const peers = distinct(size)
        const heads = tableOf(peers)
        for (const source of peers) {
          const copies = copiesOf(heads, source, fanout)
          assertSound(peers, source, fanout, copies)
          assert.equal(copies.at(-1)?.[2] ?? 0, levels, `the fewest hops for ${size} heads`)
        }
      }
    })
  }

  it('cuts the table into shares, whose first heads relay to the rest', () => {
    const copies = copiesOf(tableOf(distinct(10)), 'h4', 3).map(([from, to]) => `${from}>${to}`)
    assert.equal(copies.join(' '), 'h4>h0 h4>h3 h4>h7 h0>h1 h0>h2 h3>h5 h3>h6 h7>h8 h7>h9')
  })

  it('reaches each peer once, however codes are shared or headless', () => {
    const peer = fc.option(fc.constantFrom(...distinct(40)), { nil: undefined, freq: 8 })
    const table = fc.array(peer, { maxLength: 200, size: 'max' })
    const property = fc.property(table, fc.constantFrom(2, 3, 5, 16), (peers, fanout) => {
      const heads = tableOf(peers)
      // The root of an overlay that has just got its first types heads none of them
      for (const source of new Set([...peers.filter((head) => head !== undefined), 'root'])) {
        assertSound(peers, source, fanout, copiesOf(heads, source, fanout))
      }
    })
    fc.assert(property, { seed: 1, numRuns: 300 })
  })

  it('drops a route that makes no sense, and keeps to the codes that it knows', () => {
    const onward = (route) =>
      spread(tableOf(distinct(4)), { peer: 'h1', fanout: 16 }, route).map(({ to }) => to.peer)
    assert.deepEqual(onward(Uint8Array.of(0xff)), [])
    assert.deepEqual(onward(Share.encode({ first: 3, end: 2, source: 'h0' })), [])
    assert.deepEqual(onward(Share.encode({ first: 2, end: 99, source: 'h0' })), ['h2', 'h3'])
  })

  for (const shortcuts of [true, false]) {
    it(`puts one copy on the wire for each node, shortcuts: ${shortcuts}`, () => {
      const net = new Network({ options: { fanout: 3 }, settings: { shortcuts } })
      const heads = net.populate(count(12).map((i) => `type ${i}`))
      for (const [i, code] of [0, 5, 5].entries()) heads[code].join(`another ${i}`).wait()
      net.populate(count(12).map((i) => `type ${i % 4}`))
      net.spawn().ready().wait()
      net.add('type 7', { settings: { clientMode: true } })
      net.settle()
      assert.equal(net.table().length, 15)

      const amongHeads = (copy) => copy.every((peer) => peersOf(heads).includes(peer))
      for (const sender of net.nodes) {
        const copies = net.broadcast(sender)
        const receivers = peersOf(net.nodes.filter((node) => node !== sender))
        assert.deepEqual(copies.map(([, to]) => to).sort(), receivers)
        assertWithin(3, copies.filter(amongHeads))
      }
    })
  }
})
