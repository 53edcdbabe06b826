import { keyOf, rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import assert from 'node:assert/strict'
import { ClusterNetwork, count, holders, peersOf, placeOf } from '../../../test/support/network.js'
import { HEARTBEAT, JOIN, SUSPECT, ASSIGN, wireOf } from '../../sim/test/wire.js'

const type = 'chunk'
const keysOf = (length) => count(length).map((i) => ({ type, value: `value ${i}` }))
const idOf = (node) => placeOf(node, type)?.id

class Network extends ClusterNetwork {
  constructor(size, init) {
    super(rslsProtocol, init)
    this.members = this.populate(count(size).map(() => type))
  }

  ownerOf({ value }) {
    return this.nodes.find(
      (node) => idOf(node) !== undefined && keyOf(value).startsWith(idOf(node))
    )
  }

  /** Also checks that each entry is with its owner, and nowhere else. */
  settle() {
    super.settle()
    const machines = new Map(this.nodes.map((node) => [node.peer, node.process.machine]))
    assert.deepEqual([...this.adapter.innerFlaws(machines)], [])
  }

  /** Keeps looking up keys while something happens. Each lookup that ends must find the holder. */
  watch(asker, holder, keys, ms, action) {
    const endAt = this.sim.now + ms
    let found = 0
    const ask = (key) => {
      const call = asker.lookup(key)
      call.onEnd(() => {
        const peers = peersOf(call.results.map((match) => match.holder))
        if (call.outcome !== 'ok' || peers.join() !== holder.peer) {
          this.sim.fail(new Error(`${key.value}: ${call.outcome} with [${peers}]`))
        }
        found++
        if (this.sim.now < endAt)
          this.sim.after(this.sim.random.between(1, ms / 50), () => ask(key))
      })
    }
    keys.forEach(ask)
    action()
    this.sim.run(ms)
    assert.ok(found > 2 * keys.length)
  }
}

for (const shortcuts of [true, false]) {
  describe(`rsls: a scope, shortcuts: ${shortcuts}`, () => {
    const init = { settings: { shortcuts } }
    const slow = { ...init, latencyMs: [2, 30] }

    it('spreads its index over all members', () => {
      const net = new Network(16, init)
      net.members[3].announce(keysOf(4000)).wait()
      net.settle()
      for (const node of net.members) {
        const { id, entries } = placeOf(node, type)
        const share = ((shortcuts ? 2 : 1) * 4016) / 2 ** id.length
        assert.ok(Math.abs(entries - share) < share / 3, `${id} has ${entries}`)
      }
    })

    it('hands entries from father to son, with no word from their holders', () => {
      const net = new Network(3, init)
      const holder = net.members[0]
      holder.announce(keysOf(2000).map((key) => ({ ...key, data: new Uint8Array(1000) }))).wait()
      const before = net.members.map(idOf)
      const son = net.spawn()
      const frames = net.frames(() => son.join(type).wait(), 'value ')
      const father = net.members.find((node, i) => idOf(node) !== before[i])
      assert.equal(idOf(son), `${idOf(father).slice(0, -1)}1`)
      assert.ok(frames.length > 1, 'more than a page')
      assert.deepEqual(new Set(frames.map(String)), new Set([`${father.peer},${son.peer}`]))
      net.settle()
    })

    it('routes by the highest bit that differs', () => {
      const net = new Network(32, init)
      const [holder, ...askers] = net.members.toReversed()
      let longest = 0
      holder.announce(keysOf(20)).wait()
      for (const [index, key] of keysOf(20).entries()) {
        // One that has looked a key up would remember its owner
        const asker = askers[index]
        const call = asker.lookup(key)
        const [{ hops }] = call.wait()
        const path = [
          asker,
          ...call.progress.at(-1).path.map((peer) => net.nodes.find((node) => node.peer === peer))
        ]
        const agreed = path.map((node) =>
          [...`${idOf(node)}.`].findIndex((bit, i) => bit !== keyOf(key.value)[i])
        )
        assert.equal(path.at(-1), net.ownerOf(key))
        assert.equal(hops, path.length - 1)
        assert.ok(
          agreed.every((bits, i) => i === 0 || bits > agreed[i - 1]),
          agreed.join()
        )
        longest = Math.max(longest, hops)
      }
      assert.ok(longest >= 3)
    })

    it('touches no node outside it for a lookup, a search or an announcement between members', () => {
      const net = new ClusterNetwork(rslsProtocol, init)
      const outsiders = net.populate(['other', 'other', 'third'])
      const members = net.populate(count(12).map(() => type))
      const frames = net.frames(() => {
        for (const [i, asker] of members.entries()) {
          const holder = members[(i + 5) % 12]
          holder.announce({ type, value: `new ${i}` }).wait()
          assert.deepEqual(holders(asker, { type, value: `new ${i}` }), [holder.peer])
          assert.deepEqual(holders(asker, { type, value: `none ${i}` }), [])
          assert.equal(asker.search({ type, prefix: 'new' }).wait().length, i + 1)
        }
      })
      assert.deepEqual([...new Set(frames.flat())].sort(), peersOf(members))
      // The same count does show them when one of them asks
      const asked = net.frames(() => holders(outsiders[1], { type, value: 'new 1' }))
      assert.ok(asked.flat().includes(outsiders[0].peer))
    })

    it('sends a search and a broadcast down the tree, once to each member that they need', () => {
      const net = new Network(21, init)
      for (const sender of net.members) {
        const neighbours = (peer) =>
          placeOf(
            net.nodes.find((node) => node.peer === peer),
            type
          ).neighbours
        const queries = net.frames(
          () => sender.search({ type, prefix: 'nothing' }).wait(),
          'nothing'
        )
        const others = net.members.filter((node) => node !== sender)
        // With shortcuts, each half has the whole index
        const searched = others.filter((node) => !shortcuts || idOf(node)[0] === idOf(sender)[0])
        for (const [frames, receivers] of [
          [queries, searched],
          [net.broadcast(sender, { type }), others]
        ]) {
          assert.deepEqual(frames.map(([, to]) => to).sort(), peersOf(receivers))
          assert.ok(frames.every(([from, to]) => neighbours(from).some(({ peer }) => peer === to)))
        }
      }
    })

    it('gives no false miss while a crowd joins', () => {
      const net = new Network(2, slow)
      const [asker, holder] = net.members
      holder.announce(keysOf(30)).wait()
      net.watch(asker, holder, keysOf(30), 5000, () => {
        for (let i = 0; i < 40; i++) net.spawn().announce({ type, value: `crowd ${i}` })
      })
      net.settle()
      assert.ok(net.nodes.every((node) => idOf(node).length <= 7))
    })

    const losses = {
      'a member leaves': ([node]) => node.leave(type),
      'a member stops': ([node]) => node.stop(),
      'a member dies': ([node]) => node.crash({ silent: true }),
      'two siblings die together': (pair) => pair.forEach((node) => node.crash()),
      'the head dies': (_, head) => head.crash(),
      'a father dies as it hands over': (_, head, net, spared) => {
        const fathers = new Set(net.nodes.filter((node) => !spared.includes(node) && node !== head))
        const before = new Map([...fathers].map((node) => [node, idOf(node)]))
        for (let i = 0; i < 4; i++) net.spawn().join(type)
        const father = () => [...fathers].find((node) => idOf(node) !== before.get(node))
        assert.ok(net.sim.runUntil(father, 3000))
        father().crash({ silent: true })
      }
    }
    for (const [loss, cause] of Object.entries(losses)) {
      it(`restores its index, with no false miss, when ${loss}`, () => {
        const net = new Network(12, slow)
        const [head, asker, holder, ...rest] = net.members
        holder.announce(keysOf(40)).wait()
        const siblingOf = (node) =>
          rest.find(
            (other) => other !== node && idOf(other).slice(0, -1) === idOf(node).slice(0, -1)
          )
        const victim = rest.find(siblingOf)
        net.watch(asker, holder, keysOf(40), 20_000, () =>
          cause([victim, siblingOf(victim)], head, net, [asker, holder])
        )
        net.settle()
      })
    }

    it('misses neither the keys nor the resources of a member that comes back without its shard', () => {
      const net = new Network(6, slow)
      const [head, asker, rival, other, holder] = net.members
      const [ownKeys, othersKeys] = [keysOf(40), keysOf(80).slice(40)]
      holder.announce(ownKeys).wait()
      other.announce(othersKeys).wait()
      assert.ok(othersKeys.some((key) => net.ownerOf(key) === holder))
      // A report makes the head send the member its assignment again
      const wire = wireOf(holder)
      wireOf(head).inject(asker, SUSPECT, { group: type, suspect: holder.peer })
      assert.ok(net.sim.runUntil(() => wire.assignment(type) !== undefined, 1000))
      const own = wire.assignment(type)
      const term = {
        id: own.term.id + 1,
        number: own.term.number + 1,
        leader: rival.process.contact()
      }
      const info = { ...own.info, deputies: [own.term.leader] }
      const followRivalBriefly = () => {
        wire.inject(rival, ASSIGN, {
          ...own,
          term,
          info,
          previousTermId: own.term.id,
          released: true
        })
        assert.equal(placeOf(holder, type).head, rival.peer)
        wire.inject(head, ASSIGN, { ...own, previousTermId: term.id, released: true })
        assert.equal(placeOf(holder, type).entries, 0)
      }
      net.watch(asker, holder, ownKeys, 5000, followRivalBriefly)
      net.settle()
      // It no longer has a father to ask for entries, so only the head can notice the loss
      net.watch(asker, other, othersKeys, 5000, followRivalBriefly)
      net.settle()
    })

    it('loses no entry when a son takes its living father for dead', () => {
      for (let seed = 1; seed <= 8; seed++) {
        const net = new Network(3, { ...slow, seed })
        for (const member of net.members) member.announce(keysOf(40)).wait()
        const son = net.spawn()
        const father = net.members.find((member) => idOf(member).length === 1)
        const id = idOf(father)
        const { runtime } = son.process
        son.ready().wait()
        // As after a split, in which it has found the father dead
        runtime.enter(() => runtime.detector.departed(father.peer))
        son.join(type).wait()
        net.settle()
        assert.deepEqual([father, son].map(idOf), [`${id}0`, `${id}1`])
      }
    })

    it('ends the wait of a son whose dead father comes back as its own son', () => {
      const net = new Network(3, init)
      const father = net.members.find((member) => idOf(member).length === 1)
      net.members[2].announce(keysOf(40)).wait()
      father.crash({ silent: true })
      const son = net.spawn()
      son.join(type)
      net.sim.run(5000)
      father.start()
      father.join(type).wait()
      net.settle()
      assert.equal(idOf(father).slice(0, -1), idOf(son).slice(0, -1))
    })

    it('does not let an owner that has woken answer before the head has spoken', () => {
      const net = new Network(12, { ...slow, options: { fanout: 2 } })
      const sleeper = net.members.at(-1)
      const key = keysOf(200).find((each) => net.ownerOf(each) === sleeper)
      net.members[0].announce(key).wait()
      sleeper.freeze()
      net.sim.run(9100)
      // What it hears is fresh enough for a lease, but older than an eviction during the pause may be
      const heardAt = net.sim.now - 1000
      const aged = (reply) => ({ ...reply, ageMs: Math.ceil(net.sim.now - heardAt) })
      const rules = [HEARTBEAT, JOIN].map((method) => wireOf(sleeper).onReply(method, aged))
      sleeper.thaw()
      const call = sleeper.lookup(key)
      net.sim.run(3000)
      // The owner in the other half may answer, which takes a hop
      assert.deepEqual(
        [call.outcome, call.results.map(({ hops }) => hops > 0)],
        shortcuts ? ['ok', [true]] : ['pending', []]
      )
      for (const end of rules) end()
      assert.deepEqual(peersOf(call.wait().map(({ holder }) => holder)), [net.members[0].peer])
    })

    it('gives a client no id, and still indexes it and tells it all', () => {
      const net = new Network(5, init)
      const client = net.add(type, { settings: { clientMode: true } })
      client.announce(keysOf(50)).wait()
      net.members[2].crash()
      net.sim.run(15_000)
      net.settle()
      assert.equal(idOf(client), undefined)
      for (const key of keysOf(50)) assert.deepEqual(holders(net.members[1], key), [client.peer])
      for (const sender of net.nodes) assert.equal(net.broadcast(sender, { type }).length, 4)
    })
  })
}

describe('rsls: an owner', () => {
  it('lets no lookup end under the lease of a head that follows another root', () => {
    const net = new Network(2, { settings: { shortcuts: false } })
    const owner = net.spawn()
    const wire = wireOf(owner)
    // As the head of another type, it has its own view of the root at first hand
    owner.join('other').wait()
    owner.join(type).wait()
    net.settle()
    const key = keysOf(200).find((each) => net.ownerOf(each) === owner)
    assert.deepEqual(holders(owner, key), [])

    wire.reviseGroupInfo(type, ({ view }) => ({
      view: { ...view, term: { ...view.term, id: view.term.id ^ 1 } }
    }))
    const call = owner.lookup(key)
    net.sim.run(1000)
    assert.equal(call.outcome, 'pending')
  })
})

describe('rsls: the cache of owners', () => {
  it('makes a second lookup one round trip, from inside a scope or outside it', () => {
    const net = new Network(32)
    const [outsider] = net.populate(['other'])
    net.members[9].announce(keysOf(10)).wait()
    for (const asker of [net.members[31], outsider]) {
      for (const key of keysOf(10).filter((each) => net.ownerOf(each) !== asker)) {
        holders(asker, key)
        const { peer } = net.ownerOf(key)
        assert.deepEqual(
          net.frames(() => holders(asker, key)),
          [
            [asker.peer, peer],
            [peer, asker.peer]
          ]
        )
      }
    }
  })

  it('is put right when a prefix has changed hands', () => {
    const net = new Network(4)
    const [outsider] = net.populate(['other'])
    const holder = net.members[0]
    holder.announce(keysOf(40)).wait()
    for (const change of [
      () => {},
      () => net.populate(count(9).map(() => type)),
      () => net.members[1].leave(type).wait()
    ]) {
      change()
      for (const key of keysOf(40)) assert.deepEqual(holders(outsider, key), [holder.peer])
    }
  })
})
