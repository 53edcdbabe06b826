import assert from 'node:assert/strict'
import { UPLOAD } from '../../clusters/dist/wire/index.js'
import { ASSIGN, DROP, wireOf } from '../../sim/test/wire.js'
import { DESCEND, REPORT, SEARCH } from '../dist/wire/index.js'
import { count, filesOf, holders, Network, placeOf, type } from './support/network.js'

const keyOf = (i) => ({ type, value: `${100 + i}` })

/** Node i is at position i, and holds the number 100 + i. */
function numbered(size, { init = () => undefined, ...options } = {}) {
  const net = new Network({ latencyMs: [25, 25], ...options })
  for (const i of count(size)) net.add(0, init(i)).announce(keyOf(i)).wait()
  net.settle()
  return net
}

function assertFinds(asker, key, holder) {
  const call = asker.lookup(key)
  const found = call.wait().map((match) => match.holder.peer)
  assert.deepEqual(found, [holder.peer])
  assert.ok(call.durationMs <= 1500, `the lookup took ${call.durationMs} ms`)
}

function assertAnnounces(holder, key) {
  const call = holder.announce(key)
  call.wait()
  assert.ok(call.durationMs <= 3000, `the announcement took ${call.durationMs} ms`)
}

describe('hup: a silent member', () => {
  it('holds up no call of the nodes below it, before or after its eviction', () => {
    const net = numbered(15)
    const [asker, holder] = [net.nodes[5], net.nodes[7]]
    net.nodes[1].crash({ silent: true })
    // The holder gains rank, so nodes swap places around the silent one
    for (const i of count(14)) {
      assertFinds(asker, keyOf(7), holder)
      const key = { type: `type ${i % 3}`, value: `new ${i}` }
      assertAnnounces(holder, key)
      assertFinds(asker, key, holder)
      net.sim.run(500)
    }
    net.settle()
  })

  it('holds up the end of a query that it may match, but none of the matches', () => {
    // The second tree has more candidates than a super node asks directly
    for (const size of [7, 40]) {
      const net = numbered(size)
      const [, victim, asker] = net.nodes
      victim.crash({ silent: true })
      const call = asker.search({ type })
      net.sim.run(1500)
      assert.equal(call.results.length, size - 1)
      net.sim.run(7000)
      assert.equal(call.outcome, 'pending')
      assert.equal(call.wait().length, size - 1)
    }
  })

  it('holds up no match of another holder on slow links, although it may match too', () => {
    const net = numbered(31, { latencyMs: [50, 50] })
    const [asker, holder, victim] = [20, 15, 30].map((i) => net.nodes[i])
    holder.announce(keyOf(30)).wait()
    net.idle()
    victim.crash({ silent: true })
    const call = asker.lookup(keyOf(30), { limit: 1 })
    assert.equal(call.wait()[0].holder.peer, holder.peer)
    assert.ok(call.durationMs <= 1500, `${call.durationMs} ms`)
  })

  it('holds up no match of a node above it', () => {
    const net = numbered(15)
    net.idle()
    const [top] = net.nodes
    // Node 1 passes the search on to the victim, whose withdrawal only the super node hears of
    wireOf(net.nodes[3]).on(REPORT, () => DROP)
    net.nodes[7].withdraw(keyOf(7)).wait()
    net.sim.run(1000)
    net.nodes[7].crash({ silent: true })
    const call = top.search({ type, range: { min: 100 } })
    assert.equal(call.wait().length, 14)
    assert.ok(call.durationMs < 750, `${call.durationMs} ms`)
  })

  it('hides nothing by its old summaries when it thaws', () => {
    const net = numbered(7)
    const [top, inner, , holder] = net.nodes
    const key = { type, value: 'new' }
    const heal = net.sim.cut(holder, inner)
    inner.freeze()
    assertAnnounces(holder, key)
    inner.thaw()
    assertFinds(top, key, holder)
    heal()
  })

  it('does not hide a client below it, which only its proxy can reach', () => {
    for (const level of [0, 1]) {
      const net = numbered(7)
      const proxy = net.nodes[3]
      const client = net.add(0, {
        settings: { clientMode: true },
        options: { pings: 1 },
        bootstrap: [proxy]
      })
      client.announce(keyOf(7)).wait()
      // Its link to the super node falls idle, and is closed
      net.settle(45_000)
      const above = [client]
      while (above[0] !== net.nodes[0])
        above.unshift(net.nodes.find(({ peer }) => peer === placeOf(above[0]).parent))
      assert.ok(above.length > level + 2, 'the victim is not the proxy itself')
      const asker = net.nodes.findLast((node) => !above.includes(node))
      above[level].crash({ silent: true })
      assertFinds(asker, keyOf(7), client)
    }
  })
})

describe('hup: a silent super node', () => {
  /** Has a member announce, and another look it up, until well after the takeover. */
  function assertServes(net, asker, holder) {
    for (let i = 0, endAt = net.sim.now + 15_000; net.sim.now < endAt; i++) {
      const key = { type, value: `new ${i}` }
      assertAnnounces(holder, key)
      assertFinds(asker, key, holder)
      net.sim.run(100)
    }
    net.settle()
  }

  it('holds up no call if it is the root, before or after the takeover', () => {
    const net = numbered(15)
    const [top, asker, holder] = [0, 9, 14].map((i) => net.nodes[i])
    top.crash({ silent: true })
    assertFinds(asker, keyOf(14), holder)
    assertServes(net, asker, holder)
  })

  it('has no search passed on by a deputy that does not know how to stand in, since it could go in a circle', () => {
    const net = numbered(15)
    const [root, ...others] = net.nodes
    const asked = new Set()
    for (const node of others) {
      wireOf(node).on(SEARCH, (search) => {
        if (search.silent !== undefined) asked.add(node)
        return { ...search, silent: undefined }
      })
    }
    root.crash({ silent: true })
    others.at(-1).lookup(keyOf(9))
    net.sim.run(4000)
    assert.ok(asked.size > 0)
    assert.deepEqual(
      [...asked].flatMap((node) => wireOf(node).sent(SEARCH)),
      []
    )
  })

  it('leaves a successor that does not wait for a dead member which cannot match', () => {
    // A successor tests only the first 32 members before its takeover, so it evicts this one late
    const net = numbered(36)
    const [top, asker, holder, victim] = [0, 4, 5, 35].map((i) => net.nodes[i])
    top.crash({ silent: true })
    net.sim.run(5000)
    victim.crash({ silent: true })
    net.sim.run(8000)
    for (const endAt = net.sim.now + 6000; net.sim.now < endAt; net.sim.run(500))
      assertFinds(asker, keyOf(5), holder)
  })

  it('holds up no query that climbs the tree because the super node has too many links', () => {
    const net = numbered(15, { limitLinks: true, settings: { maxLinks: 6 } })
    const [top, ...members] = net.nodes
    for (const member of members) holders(member, keyOf(0))
    top.crash({ silent: true })
    const calls = count(140).map((i) => {
      net.sim.run(100)
      return members[i % members.length].lookup(keyOf(14))
    })
    for (const call of calls) assert.equal(call.wait().length, 1)
    assert.ok(calls.some(({ progress }) => progress.some(({ path }) => path?.length > 2)))
    const slowestMs = Math.max(...calls.map(({ durationMs }) => durationMs))
    assert.ok(slowestMs <= 1500, `${slowestMs} ms`)
  })

  it('holds up no call in its own tree or in another', () => {
    for (const [victim, asker, holder] of [
      [0, 3, 9],
      [5, 3, 9],
      [5, 9, 3]
    ]) {
      const init = (i) => ({ options: { superNode: i === 5, maxTreeSize: 5 } })
      const net = numbered(10, { init, options: { maxTreeSize: 5 } })
      const nodes = [victim, asker, holder].map((i) => net.nodes[i])
      assert.notEqual(placeOf(nodes[1]).tree, placeOf(nodes[2]).tree)
      assert.equal(placeOf(nodes[0]).role, 'super')
      nodes[0].freeze()
      assertFinds(nodes[1], keyOf(holder), nodes[2])
      nodes[0].crash({ silent: true })
      assertServes(net, nodes[1], nodes[2])
    }
  })

  it('holds up the end of a query that it may match, but none of the matches', () => {
    const net = numbered(40)
    const [top] = net.nodes
    top.freeze()
    const call = net.nodes[39].search({ type })
    net.sim.run(1500)
    assert.equal(call.results.length, 39)
    net.sim.run(3000)
    assert.equal(call.outcome, 'pending')
    top.thaw()
    assert.equal(call.wait().length, 40)
  })

  it('misses nothing that was announced without it, as soon as it is back', () => {
    const net = numbered(7)
    const [top, holder] = [net.nodes[0], net.nodes[6]]
    const key = { type, value: 'new' }
    const heal = net.sim.isolate(top)
    assertAnnounces(holder, key)
    // The holder's news is slow to reach it
    for (const method of [UPLOAD, REPORT]) wireOf(top).on(method, () => DROP)
    const call = top.lookup(key)
    net.sim.run(100)
    heal()
    assert.equal(call.wait().length, 1)
  })

  it('holds up no broadcast if it has told only some members of a swap', () => {
    for (const [untold, from, to, audience] of [
      [2, 7, 14, undefined],
      [14, 7, 14, 'fans'],
      [13, 14, 7, 'fans'],
      [2, 14, 7, 'fans']
    ]) {
      const net = numbered(15)
      const [top, riser, sender, receiver] = [0, 13, from, to].map((i) => net.nodes[i])
      for (const fan of [sender, receiver]) fan.join('fans').wait()
      wireOf(net.nodes[untold]).on(ASSIGN, () => DROP)
      riser.announce(filesOf(riser, 8))
      assert.ok(net.sim.runUntil(() => placeOf(top).children.includes(riser.peer), 5000))
      net.sim.run(300)
      top.crash({ silent: true })
      sender.broadcast(Uint8Array.of(1), { type: audience })
      assert.ok(
        net.sim.runUntil(() => receiver.messages.length > 0, 3000),
        `${untold} is not told`
      )
    }
  })

  it('keeps its backups while its most capable child keeps changing', () => {
    const net = numbered(7)
    const { successors } = placeOf(net.nodes[0])
    for (const i of [6, 5, 4]) {
      net.nodes[i].announce(filesOf(net.nodes[i], 2 ** (8 - i))).wait()
      net.settle()
      assert.deepEqual(placeOf(net.nodes[0]).successors, successors)
    }
  })
})

describe("hup: the members' own summaries", () => {
  it('take two round trips to announce, however deep the holder is, even after a withdrawal', () => {
    const net = numbered(15)
    const holder = net.nodes[14]
    holder.announce(keyOf(14)).wait()
    holder.withdraw(keyOf(14)).wait()
    const call = holder.announce(keyOf(15))
    call.wait()
    assert.ok(call.durationMs < 2.5 * 55, `${call.durationMs} ms`)
  })

  it('are not needed of a member without shortcuts', () => {
    const net = numbered(7, { init: (i) => ({ settings: { shortcuts: i !== 6 } }) })
    const [top] = net.nodes
    const key = { type, value: 'new' }
    net.nodes[6].announce(key).wait()
    assertFinds(top, key, net.nodes[6])
    assert.deepEqual(
      net.requests(DESCEND, () => holders(top, { type, value: 'absent' })),
      []
    )
  })

  it('are not relied on by a super node whose limits would refuse a part of them', () => {
    const net = numbered(3, { settings: { maxDataBytes: 4 } })
    for (const i of [1, 2]) assertFinds(net.nodes[0], keyOf(i), net.nodes[i])
  })
})
