import assert from 'node:assert/strict'
import { count, Network, placeOf } from './support/network.js'
import { hop, hopsOf, ofLookup, thereAndBack, traced } from './support/wire.js'

/** Joins in batches take less simulated time, in all of which every node keeps up its links */
const BATCH = 25

const valueOf = ({ peer }) => `held by ${peer}`

/** As many groups as each has members, and no shortcuts. Returns the groups, heads first. */
function square(side) {
  const net = new Network({ options: { fanout: side }, settings: { shortcuts: false } })
  const groups = count(side).map((i) => [net.add(`type ${i}`)])
  for (const [i, [head]] of groups.entries()) {
    head.announce({ type: `type ${i}`, value: valueOf(head) }).wait()
  }
  const bootstrap = groups[0].slice()
  let calls = []
  for (let i = side; i < side * side; i++) {
    const node = net.spawn({ bootstrap })
    groups[i % side].push(node)
    calls.push(node.announce({ type: `type ${i % side}`, value: valueOf(node) }))
    if (calls.length < BATCH && i < side * side - 1) continue
    for (const call of calls) call.wait()
    calls = []
  }
  net.settle()
  return { net, groups }
}

/** The most frames in a row, of which each was sent by the receiver of the one before. */
function longestChain(frames) {
  const depths = new Map()
  for (const { from, to } of frames) {
    depths.set(to, Math.max(depths.get(to) ?? 0, (depths.get(from) ?? 0) + 1))
  }
  return Math.max(...depths.values())
}

function assertRetraced(frames) {
  const [requests, replies] = ['request', 'reply'].map((kind) =>
    frames.filter((frame) => frame.kind === kind)
  )
  assert.deepEqual(
    replies.map(({ id, from, to }) => `${id} ${to} ${from}`).sort(),
    requests.map(({ id, from, to }) => `${id} ${from} ${to}`).sort()
  )
}

for (const side of [10, 100]) {
  describe(`crt: the paper's lookups among ${(side * side).toLocaleString('en')} nodes`, () => {
    let net, groups

    before(function () {
      this.timeout(300_000)
      ;({ net, groups } = square(side))
      assert.equal(net.nodes.length, side * side)
    })

    after(() => (net = groups = undefined))

    const keyOf = (node) => ({ type: node.status().types[0], value: valueOf(node) })

    /** Ten pairs of different groups, the first and the last among them. */
    const pairs = () =>
      count(10).map((i) => [groups[Math.round((i * (side - 1)) / 9)], groups[(i * 7 + 3) % side]])

    function lookUp(asker, key) {
      const { frames: all, found } = traced(net, asker, key)
      // Among so many nodes some upkeep falls within the time of a dial
      const frames = all.filter((frame) => ofLookup(frame) || frame.bytes.includes(key.value))
      assert.ok(frames.every(ofLookup), 'the answer takes no way of its own')
      assertRetraced(frames)
      return { frames, found }
    }

    it('reaches every member of its own group in 1 hop (Algorithm 1)', () => {
      for (const [group] of pairs()) {
        const holder = group.at(-1)
        for (const asker of group.slice(0, 2)) {
          const { frames, found } = lookUp(asker, keyOf(holder))
          assert.deepEqual(found, [[holder.peer, 1]])
          assert.deepEqual(
            hopsOf(frames.filter(({ kind }) => kind === 'request')).sort(),
            group.flatMap((to) => (to === asker ? [] : [hop(asker, to)])).sort()
          )
          // A member first hears from its head who the others are
          assert.equal(longestChain(frames), asker === group[0] ? 2 : 4)
        }
      }
    })

    it('takes 3 hops to a member of another group, and the same 3 back (Algorithm 2)', () => {
      for (const [[ownHead, asker], [head, ...members]] of pairs()) {
        const holder = members.at(-1)
        const { frames, found } = lookUp(asker, keyOf(holder))
        assert.deepEqual(found, [[holder.peer, 3]])
        assert.equal(longestChain(frames), 6)
        assert.equal(frames.length, 4 + 2 * members.length)
        const bystanders = new Set(members.slice(0, -1).map(({ peer }) => peer))
        assert.deepEqual(
          hopsOf(frames.filter(({ from, to }) => !bystanders.has(from) && !bystanders.has(to))),
          thereAndBack(asker, ownHead, head, holder)
        )
      }
    })

    it('takes no more for a miss, and fewer from a head or for an unknown type', () => {
      for (const [[ownHead, asker], [head, holder]] of pairs()) {
        const miss = lookUp(asker, { ...keyOf(holder), value: 'nothing' })
        assert.deepEqual([miss.found, longestChain(miss.frames)], [[], 6])
        const fromHead = lookUp(ownHead, keyOf(holder))
        assert.deepEqual([fromHead.found, longestChain(fromHead.frames)], [[[holder.peer, 2]], 4])
        assert.deepEqual(lookUp(asker, keyOf(head)).found, [[head.peer, 2]])
        const unknown = lookUp(asker, { type: 'unknown', value: 'nothing' })
        assert.deepEqual(unknown.found, [])
        assert.ok(longestChain(unknown.frames) <= 4)
      }
    })

    it('has each member directly below its head, which those counts rest on', () => {
      for (const [i, [head, ...members]] of groups.entries()) {
        assert.equal(placeOf(head, `type ${i}`).children.length, members.length)
      }
    })
  })
}
