import assert from 'node:assert/strict'
import { distinct, tableOf } from '../../../test/support/heads.js'
import { HeadRequest } from '../../clusters/dist/wire/clusters.js'
import { detours } from '../dist/ring.js'
import { count, Network, placeOf } from './support/network.js'
import { hopsOf, ofLookup, thereAndBack, traced } from './support/wire.js'

describe('crt: the steps of a detour', () => {
  const steps = (peers, from, target, direction = 0) =>
    detours(tableOf(peers), from, target, direction).map((way) => `${way.to.peer} ${way.direction}`)

  it('go the shorter way first, also across the end of the table', () => {
    assert.deepEqual(steps(distinct(8), 'h1', 4), ['h2 1', 'h0 -1'])
    assert.deepEqual(steps(distinct(8), 'h0', 5), ['h7 -1', 'h1 1'])
  })

  it('never turn back', () => {
    assert.deepEqual(steps(distinct(8), 'h1', 4, -1), ['h0 -1'])
    assert.deepEqual(steps(distinct(8), 'h3', 4, 1), [])
  })

  it("pass over a headless code and the peer's own, and never end in the link that failed", () => {
    assert.deepEqual(steps(['a', 'a', undefined, 'b', 'c', 'd'], 'a', 4), ['d -1', 'b 1'])
    assert.deepEqual(steps(['a', 'c', 'b', 'c', 'd'], 'a', 3), ['d -1'])
    assert.deepEqual(steps(['a', 'b'], 'a', 1), [])
  })

  it('are none for a peer that heads nothing', () => {
    assert.deepEqual(steps(distinct(4), 'guest', 2), [])
  })
})

for (const shortcuts of [true, false]) {
  describe(`crt: the transit ring, shortcuts: ${shortcuts}`, () => {
    /** Heads that are alone in their groups, but for head 1, whose member asks through it. */
    function ringOf(size) {
      const net = new Network({ settings: { shortcuts }, latencyMs: [2, 10] })
      const heads = net.populate(count(size).map((i) => `type ${i}`))
      const [member] = net.populate(['type 1'])

      function lookUp(target) {
        const key = { type: `type ${target}`, value: heads[target].peer }
        // Otherwise the member would remember the target, and go there by itself
        const { call, frames, found } = traced(net, member, key, { anonymous: shortcuts })
        const { path } = call.progress.at(-1)
        assert.deepEqual(found, [[key.value, path.length]])
        return { path: path.map((peer) => Number(peer.slice(1))), frames: frames.filter(ofLookup) }
      }

      /** The lookup finds its way by these heads. Once that is known, no frame goes elsewhere. */
      function assertWay(...codes) {
        assert.deepEqual(lookUp(codes.at(-1)).path, codes)
        const { frames } = lookUp(codes.at(-1))
        assert.deepEqual(hopsOf(frames), thereAndBack(member, ...codes.map((code) => heads[code])))
      }

      const cut = (a, b) => net.sim.cut(heads[a], heads[b])
      return { net, heads, lookUp, assertWay, cut }
    }

    it('has a new head between the last and the first', () => {
      const { net, heads } = ringOf(3)
      const [added] = net.populate(['new'])
      assert.deepEqual(placeOf(added, 'new').ring, { previous: heads[2].peer, next: heads[0].peer })
      assert.equal(placeOf(heads[0], 'type 0').ring.previous, added.peer)
      assert.equal(placeOf(heads[2], 'type 2').ring.next, added.peer)
    })

    if (shortcuts) {
      it('is not needed by a lookup, which a backup answers sooner', () => {
        const { lookUp, assertWay, cut } = ringOf(10)
        assertWay(1, 5)
        cut(1, 5)
        const [first, backup, ...more] = lookUp(5).path
        assert.deepEqual([first, more], [1, []])
        assert.ok([3, 4].includes(backup), `n${backup} has answered`)
      })
      return
    }

    it('carries a lookup between two heads whose link is cut', () => {
      const { assertWay, cut } = ringOf(10)
      assertWay(1, 5)
      cut(1, 5)
      assertWay(1, 2, 5)
    })

    for (const [from, to] of [
      [1, 5],
      [5, 1]
    ]) {
      it(`does so if the link fails only from head ${from} to head ${to}`, () => {
        const { net, heads, assertWay } = ringOf(10)
        assertWay(1, 5)
        net.sim.cut(heads[from], heads[to], { oneWay: true })
        assertWay(1, 2, 5)
      })
    }

    it('goes backwards where that is shorter, or the target is the next head', () => {
      const { assertWay, cut } = ringOf(10)
      cut(1, 8)
      assertWay(1, 0, 8)
      cut(1, 2)
      assertWay(1, 0, 2)
    })

    it('goes on along the ring while the chords are cut', () => {
      const { assertWay, cut } = ringOf(10)
      for (const code of [1, 2, 3]) cut(code, 5)
      assertWay(1, 2, 3, 4, 5)
    })

    it('tries the other way round if the next head does not answer either', () => {
      const { lookUp, cut } = ringOf(10)
      cut(1, 5)
      cut(1, 2)
      assert.deepEqual(lookUp(5).path, [1, 0, 5])
    })

    it('leaves the last step to a relay where the way is a dead end', () => {
      const { lookUp, cut } = ringOf(10)
      for (const code of [1, 2, 3, 4]) cut(code, 5)
      lookUp(5)
      const { path, frames } = lookUp(5)
      assert.deepEqual(path, [1, 2, 3, 4, 5])
      assert.ok(frames.some(({ relayed }) => relayed))
    })

    it('leaves it to a relay where there is no third head', () => {
      const { net, lookUp, cut } = ringOf(2)
      net.populate(['type 1'])
      cut(0, 1)
      lookUp(0)
      const { path, frames } = lookUp(0)
      assert.deepEqual(path, [1, 0])
      assert.ok(frames.some(({ relayed }) => relayed))
    })

    it('walks no further than 8 hops, and still gets through', () => {
      const { lookUp, cut } = ringOf(30)
      for (const code of count(10)) cut(code + 1, 15)
      const { path, frames } = lookUp(15)
      const requests = frames.filter(({ kind }) => kind === 'request')
      assert.equal(Math.max(...requests.map(({ body }) => HeadRequest.decode(body).hops)), 8)
      assert.equal(path.at(-1), 15)
    })

    for (const outageMs of [0, 60_000]) {
      it(`uses the link again after an outage of ${outageMs / 1000} s more`, () => {
        const { net, lookUp, assertWay, cut } = ringOf(10)
        const heal = cut(1, 5)
        const table = net.table()
        assertWay(1, 2, 5)
        for (const end = net.sim.now + outageMs; net.sim.now < end; net.sim.run(1000)) {
          assert.deepEqual(lookUp(5).path, [1, 2, 5])
        }
        heal()
        // A lookup has the link tried, if it has not been just now
        for (let i = 0; i < 2; i++) {
          net.sim.run(1000)
          lookUp(5)
        }
        assertWay(1, 5)
        assert.deepEqual(net.table(), table)
      })
    }
  })
}
