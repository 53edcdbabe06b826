import assert from 'node:assert/strict'
import { ask, CARRY, FETCH, wireOf } from '../../sim/test/wire.js'
import { DESCEND, STEP, SEARCH } from '../dist/wire/index.js'
import { HeapLayout } from '../dist/tree/layout.js'
import { count, filesOf, holders, Network, peersOf, placeOf, type } from './support/network.js'

const ones = (length) => count(length).map(() => 1)
const numbers = (hops) => hops.map(([, to]) => Number(to.slice(1))).sort((a, b) => a - b)

/** Node i is at position i, and holds the number 100 + i. */
function numbered(size, init) {
  const net = new Network(init)
  for (const i of count(size))
    net
      .add()
      .announce({ type, value: `${100 + i}` })
      .wait()
  net.settle()
  return net
}

describe('hup: a complete query', () => {
  it('goes down only the branches that may match', () => {
    const net = numbered(31)
    const [top] = net.nodes
    net.nodes[20]
      .announce([
        { type, value: 'Éclair' },
        { type: 'rare', value: 'x' }
      ])
      .wait()
    net.nodes[20].withdraw({ type: 'rare', value: 'x' }).wait()
    net.idle()
    const holder = placeOf(net.nodes[20]).position
    const visited = (call) => net.requests(DESCEND, () => call().wait()).length
    assert.ok(holder <= 2, 'it has risen')
    assert.equal(
      visited(() => top.lookup({ type, value: '130' })),
      4
    )
    assert.equal(
      visited(() => top.lookup({ type, value: '131' })),
      0
    )
    assert.equal(
      visited(() => top.search({ type, range: { min: 130 } })),
      4
    )
    assert.equal(
      visited(() => top.search({ type, prefix: 'ecl' })),
      1
    )
    assert.equal(
      visited(() => top.search({ type: 'rare', fuzzy: 'x' })),
      1
    )
    assert.equal(
      visited(() => top.members('rare')),
      1
    )
    assert.equal(
      visited(() => top.search({ type })),
      30
    )
  })

  it('skips the levels above the lowest node to which the super node has a link', () => {
    const net = numbered(31)
    const visited = (value) =>
      numbers(net.requests(DESCEND, () => holders(net.nodes[0], { type, value })))
    net.idle()
    assert.deepEqual(visited('130'), [2, 6, 14, 30])
    holders(net.nodes[14], { type, value: 'absent' })
    assert.deepEqual([visited('130'), visited('114')], [[14, 30], [14]])
  })

  it('stops going to a node that has withdrawn a value', () => {
    const net = numbered(15)
    net.idle()
    const key = { type, value: '114' }
    const visited = () => net.requests(DESCEND, () => holders(net.nodes[0], key)).length
    assert.equal(visited(), 3)
    net.nodes[14].withdraw(key).wait()
    net.sim.run(10)
    assert.equal(visited(), 0)
  })

  it('goes straight to the super node, or without shortcuts up the tree', () => {
    for (const [shortcuts, path, hopsDown] of [
      [true, [0], 2],
      [false, [0, 2, 6], 3]
    ]) {
      const net = numbered(15, { settings: { shortcuts } })
      net.idle()
      const hops = net.requests(SEARCH, () => {
        const [match] = net.nodes[14].lookup({ type, value: '107' }).wait()
        assert.equal(match.hops, path.length + hopsDown)
      })
      assert.deepEqual(numbers(hops), path)
    }
  })

  it('climbs to a crowded super node only for as long as that saves a dial', () => {
    const net = numbered(15)
    const [top, parent, asker] = [0, 6, 14].map((i) => net.nodes[i])
    const key = { type, value: 'absent' }
    const asked = () => numbers(net.requests(SEARCH, () => holders(asker, key)))
    net.idle()
    asker.process.runtime.crowding.note(top.peer)
    assert.deepEqual(asked(), [0, 2, 6])
    holders(parent, key)
    assert.deepEqual(asked(), [0, 6])
    net.sim.disconnect(asker, parent)
    assert.deepEqual(asked(), [0])
  })

  it('does not wait for a dead node whose branch cannot match', () => {
    const net = numbered(15)
    net.nodes[1].crash({ silent: true })
    // It was a backup, and the super node needs this long to replace it
    net.sim.run(5000)
    const call = net.nodes[5].lookup({ type, value: '114' })
    assert.deepEqual([call.wait().length, call.durationMs], [1, 0])
  })

  it('without shortcuts yields what lies below a silent node, but ends only when that is dead', () => {
    const net = numbered(15, { settings: { shortcuts: false } })
    net.nodes[1].crash({ silent: true })
    const call = net.nodes[5].lookup({ type, value: '107' })
    net.sim.run(3000)
    assert.deepEqual([call.results.length, call.outcome], [1, 'pending'])
    assert.equal(call.wait().length, 1)
  })

  /** Nodes announce ever more, and so keep overtaking each other. Each file is looked up at once. */
  function scramble(seed, shortcuts) {
    const options = { maxTreeSize: 16 }
    const net = new Network({ seed, latencyMs: [2, 80], options, settings: { shortcuts } })
    const nodes = net.populate(ones(24))
    const { random } = net.sim
    const lookups = []
    for (const i of count(150)) {
      net.sim.after(100 * i, () => {
        const node = random.pick(nodes)
        const files = filesOf(node, Math.min(500, 2 * node.status().resources)).concat({
          type,
          value: `new ${i}`
        })
        node.announce(files).onEnd(() => {
          for (const key of [files[0], files.at(-1)]) lookups.push(random.pick(nodes).lookup(key))
        })
      })
    }
    net.sim.run(30_000)
    assert.equal(lookups.filter(({ outcome }) => outcome === 'ok').length, 300)
    return lookups.filter(({ results }) => results.length !== 1).length
  }

  it('misses nothing while nodes swap places', () => {
    for (const seed of [1, 2])
      assert.deepEqual([scramble(seed, true), scramble(seed, false)], [0, 0])
  })

  it('would miss, if the super node did not check the seals', () => {
    const { unskipped } = HeapLayout.prototype
    HeapLayout.prototype.unskipped = function (checksums) {
      return checksums.size === 0 ? unskipped.call(this, checksums) : []
    }
    try {
      assert.ok([1, 2].some((seed) => scramble(seed, false) > 0))
    } finally {
      HeapLayout.prototype.unskipped = unskipped
    }
  })

  it('slows free riders first under load, and starves none', () => {
    const net = new Network({ latencyMs: [10, 10] })
    const [, holder, sharer, rider] = net.populate([1, 1, 1, 0])
    const [key] = filesOf(holder, 1)
    const meanMs = (length) => {
      const calls = [rider, sharer].map((asker) => count(length).map(() => asker.lookup(key)))
      for (const call of calls.flat()) assert.equal(call.wait().length, 1)
      return calls.map((each) => each.reduce((sum, { durationMs }) => sum + durationMs, 0) / length)
    }
    meanMs(1)
    const [idle, loaded] = [10, 1000].map(meanMs)
    assert.ok(idle[0] < 1.2 * idle[1], `${idle}`)
    assert.ok(loaded[0] > 1.5 * loaded[1], `${loaded}`)
  })

  it('gets through more queries than two super nodes can keep waiting', () => {
    const net = new Network({ latencyMs: [1, 1], options: { maxTreeSize: 2 } })
    const nodes = net.populate(ones(2))
    nodes.push(net.add(1, { options: { superNode: true } }), net.add(1))
    net.settle()
    assert.notEqual(placeOf(nodes[1]).tree, placeOf(nodes[3]).tree)
    const key = { type, value: 'absent' }
    const calls = [nodes[1], nodes[3]].flatMap((asker) => count(8400).map(() => asker.lookup(key)))
    for (const call of calls) assert.deepEqual(call.wait(), [])
  })

  it('ends although it takes longer than failureTimeout to go down the tree', () => {
    const settings = { failureTimeout: 1200, shortcuts: false }
    const net = numbered(31, { latencyMs: [150, 150], settings })
    const call = net.nodes[0].search({ type })
    assert.equal(call.wait().length, 31)
    assert.ok(call.durationMs > 1200, `${call.durationMs} ms`)
  })

  it('finds what an evicted node has announced, even if that changed no summary', () => {
    const net = numbered(7)
    const [holder, key] = [net.nodes[6], { type, value: '106' }]
    net.sim.isolate(holder)
    holder.freeze()
    net.sim.run(20_000)
    holder.thaw()
    net.sim.after(500, () => net.sim.heal())
    holder.announce({ ...key, data: Uint8Array.of(1) }).wait()
    assert.deepEqual(holders(net.nodes[1], key), [holder.peer])
  })
})

describe('hup: the bounded walk', () => {
  const reached = (net, from, ttl, value = 'absent') =>
    numbers(net.requests(STEP, () => net.nodes[from].lookup({ type, value }, { ttl }).wait()))

  it('goes up and along each level, and stops there if that finds a match', () => {
    const net = numbered(31)
    assert.deepEqual(reached(net, 9, 1, '104'), [4, 8, 10])
    assert.deepEqual(reached(net, 9, 2, '104'), [1, 3, 4, 5, 7, 8, 10, 11])
  })

  it('goes down from the source if it has found nothing above', () => {
    const net = numbered(31)
    assert.deepEqual(reached(net, 9, 1), [4, 8, 8, 10, 10, 19])
    assert.equal(net.nodes[9].lookup({ type, value: '119' }, { ttl: 1 }).wait().length, 1)
    assert.deepEqual(net.nodes[9].lookup({ type, value: '120' }, { ttl: 1 }).wait(), [])
  })

  it('crosses the mesh, and with enough steps finds each match once', () => {
    const net = numbered(20, { options: { maxTreeSize: 7 } })
    net.settle(15_000)
    assert.equal(net.superNodes.length, 3)
    const found = net.nodes[19].search({ type }, { ttl: 12 }).wait()
    assert.deepEqual(peersOf(found.map(({ holder }) => holder)), peersOf(net.nodes))
  })

  it('ends normally beside a dead node', () => {
    const net = numbered(7)
    net.nodes[1].crash({ silent: true })
    assert.equal(net.nodes[3].lookup({ type, value: '104' }, { ttl: 4 }).wait().length, 1)
  })
})

describe('hup: a broadcast to a group', () => {
  it('enters no branch that is without members', () => {
    const net = numbered(31)
    const fans = [7, 8, 30].map((i) => net.nodes[i])
    for (const fan of fans) fan.join('fans').wait()
    fans[0].broadcast(Uint8Array.of(1), { type: 'fans' }).wait()
    net.settle()
    const having = (read) => count(31).filter((i) => read(net.nodes[i]) > 0)
    assert.deepEqual(
      having(({ messages }) => messages.length),
      [8, 30]
    )
    assert.deepEqual(
      having((node) => node.status().counters.copies),
      [0, 1, 2, 3, 6, 8, 14, 30]
    )
    assert.ok(net.nodes.every((node) => node.status().counters.copies <= 1))
  })

  it('gives a node that carried it for others only what follows its joining, and no gap', () => {
    const net = numbered(7)
    const [, carrier, sender, fan] = net.nodes
    const send = (byte) => sender.broadcast(Uint8Array.of(byte), { type: 'fans' }).wait()
    fan.join('fans').wait()
    send(1)
    net.settle()
    fan.leave('fans').wait()
    net.settle()
    send(2)
    net.settle()
    carrier.join('fans').wait()
    send(3)
    net.settle()
    assert.deepEqual([carrier.messages.map(({ data }) => data[0]), carrier.gaps], [[3], []])
  })

  it('lets go of a group that has fallen silent', () => {
    const net = numbered(3)
    const [carrier, author, other] = net.nodes
    const wire = wireOf(carrier)
    author.broadcast(Uint8Array.of(1), { type: 'fans' }).wait()
    net.settle()
    // A node that still follows a stream tells of its latest packet, even when it no longer has it
    const [{ stream }] = wire.received(CARRY)
    const fetch = { stream, first: 1, last: 1, maxAgeMs: 0 }
    const latest = () => ask(net.sim, other, carrier, FETCH, fetch).latest?.sequence
    assert.equal(latest(), 1)
    net.settle(300_000)
    assert.equal(latest(), undefined)
  })
})
