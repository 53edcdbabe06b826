import { rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import assert from 'node:assert/strict'
import { ClusterNetwork, holders, placeOf } from '../../../test/support/network.js'
import { UPLOAD } from '../../clusters/dist/wire/index.js'
import { DROP, STAND_IN, wireOf } from '../../sim/test/wire.js'
import { DISSEMINATE, GET_LEASE, STORE } from '../dist/wire/index.js'
import { entriesOf, finishes, idOf, loseWrites, Network, type } from './mirrored-scope.js'

describe('rsls: the two halves of a scope', () => {
  for (const [role, place] of Object.entries({ head: 0, deputy: 1, member: 5 })) {
    it(`hide the death of a ${role}, and the repair that follows`, () => {
      const net = new Network(6)
      const victim = net.members[place]
      const [holder, asker] = net.members.slice(2)
      const [kept, changing] = ['kept', 'changing'].map((name) => net.keyAt(victim, name))
      holder.announce(kept).wait()
      victim.crash({ silent: true })

      const endAt = net.sim.now + 16_000
      for (let held = true; net.sim.now < endAt; held = !held) {
        finishes(held ? holder.announce(changing) : holder.withdraw(changing), 3000)
        for (const node of [asker, net.outsider]) {
          assert.equal(finishes(node.lookup(kept), 1500).length, 1)
          assert.equal(finishes(node.lookup(changing), 1500).length, Number(held))
          assert.equal(finishes(node.search({ type, prefix: 'c' }), 1500).length, Number(held))
        }
      }
      assert.deepEqual(holders(asker, { type, value: victim.peer }), [])
      net.settle()
    })
  }

  it('take the writes of a client whose parent is the silent head', () => {
    const net = new Network(4)
    const client = net.add(type, { settings: { clientMode: true } })
    net.settle()
    assert.equal(placeOf(client, type).parent, net.members[0].peer)
    net.members[0].crash({ silent: true })
    finishes(client.announce({ type, value: 'new' }), 3000)
    assert.deepEqual(holders(net.outsider, { type, value: 'new' }), [client.peer])
  })

  it('let no write resolve while an owner that lacks it has a lease', () => {
    const net = new Network(6)
    const owner = net.members[5]
    const [holder] = net.opposite(owner)
    const key = net.keyAt(owner)
    holder.announce(key).wait()
    const mend = loseWrites(owner, key)
    // These lookups keep the owner's lease fresh
    const withdrawing = holder.withdraw(key)
    for (let i = 0; i < 30 && withdrawing.outcome === 'pending'; i++) {
      owner.lookup(key)
      net.sim.runUntil(() => withdrawing.outcome !== 'pending', 100)
      // It hears nothing more just before the fence goes up
      if (i === 5) wireOf(owner).onReply(GET_LEASE, ({ fenced }) => (fenced[0] ? DROP : undefined))
    }
    assert.equal(withdrawing.outcome, 'ok')
    assert.deepEqual(holders(owner, key), [])
    mend()
    net.sim.run(5000)
    net.settle()
  })

  it('keep a head that wakes from returning what was withdrawn meanwhile', () => {
    const net = new Network(6)
    const [head] = net.members
    const [holder] = net.opposite(head)
    const key = net.keyAt(head)
    holder.announce(key).wait()
    assert.deepEqual(holders(head, key), [holder.peer])
    head.freeze()
    finishes(holder.withdraw(key), 3000)
    loseWrites(head, key)
    // The backups tell it that the holder has written to them, but the fence itself comes late
    net.sim.after(
      1000,
      wireOf(head).on(UPLOAD, () => DROP)
    )
    head.thaw()
    for (let i = 0; i < 5; i++) {
      assert.deepEqual(holders(head, key), [])
      net.sim.run(200)
    }
  })

  it('do not return what a holder withdrew behind a fence that has gone with it', () => {
    const net = new Network(6)
    const owner = net.members[5]
    const holder = net.opposite(owner).at(-1)
    const key = net.keyAt(owner)
    holder.announce(key).wait()
    loseWrites(owner, key)
    finishes(holder.withdraw(key), 3000)
    wireOf(owner).on(DISSEMINATE, () => DROP)
    holder.stop()
    net.sim.run(2000)
    assert.deepEqual(holders(owner, key), [])
  })

  it('do not return a dead holder for longer because the head has died too', () => {
    const net = new Network(8)
    const [head, , , , owner] = net.members
    const holder = net.members.at(-1)
    const key = net.keyAt(owner)
    holder.announce(key).wait()
    holder.crash({ silent: true })
    net.sim.run(9000)
    head.crash({ silent: true })
    net.sim.run(6000)
    assert.deepEqual(holders(owner, key), [])
  })

  it('are never both fenced, so that lookups go on', () => {
    const net = new Network(8)
    // Each key's other copy is with an owner that is well
    const deaf = ['011', '110'].map((id) => net.members.find((node) => idOf(node) === id))
    const keys = deaf.map((owner) => net.keyAt(owner, `for ${owner.peer}`))
    const mends = deaf.map((owner, i) => loseWrites(owner, keys[i]))
    const writes = keys.map((key, i) => net.members[i].announce(key))
    net.sim.run(4500)
    assert.deepEqual(writes.map(({ outcome }) => outcome).sort(), ['ok', 'pending'])
    assert.equal(finishes(net.outsider.search({ type, prefix: 'n' }), 1500).length, 8)
    for (const mend of mends) mend()
    for (const write of writes) write.wait()
    net.settle()
  })

  it('become one without the entries that a fence was hiding', () => {
    const net = new Network(2)
    const [head, other] = net.members
    const client = net.add(type, { settings: { clientMode: true } })
    const key = net.keyAt(other)
    client.announce(key).wait()
    net.settle()
    // The head is the first half, and never hears of the withdrawal
    const mend = wireOf(head).on(STORE, ({ batch }) =>
      batch.changes.some((c) => c.withdrawn) ? DROP : undefined
    )
    finishes(client.withdraw(key), 3000)
    other.stop()
    net.sim.after(1000, mend)
    net.sim.run(500)
    assert.deepEqual(holders(net.outsider, key), [])
  })

  it('have one copy between them while a member is there that writes only one', () => {
    const net = new Network(4)
    assert.equal(entriesOf(net.members), 8)
    const plain = net.add(type, { settings: { shortcuts: false } })
    for (const asker of net.members)
      assert.deepEqual(holders(asker, { type, value: plain.peer }), [plain.peer])
    net.settle()
    assert.equal(entriesOf([...net.members, plain]), 5)
    plain.stop()
    net.settle()
    assert.equal(entriesOf(net.members), 8)
  })

  it('ask for no lease while nobody queries them', () => {
    const net = new Network(4)
    const wire = wireOf(net.members[0])
    net.members[1].search({ type }).wait()
    const asked = wire.received(GET_LEASE).length
    net.sim.run(10_000)
    assert.ok(asked > 0)
    assert.equal(wire.received(GET_LEASE).length, asked)
  })
})

describe('rsls: a scope with one owner', () => {
  const keys = ['0', '1', 'gone'].map((value) => ({ type, value }))

  /** @param lendsDeputy - Whether a backup joins the scope when the head has clients. */
  function loneHead({ lendsDeputy = true } = {}) {
    const net = new ClusterNetwork(rslsProtocol, { latencyMs: [25, 25] })
    const [asker, , , head] = net.populate(['a', 'b', 'c', type])
    head.announce(keys).wait()
    for (const node of lendsDeputy ? [] : net.nodes) wireOf(node).on(STAND_IN, () => DROP)
    return { net, asker, head }
  }

  it('is answered for by the backups while that owner is silent', () => {
    const { net, asker, head } = loneHead({ lendsDeputy: false })
    const client = net.add(type, { settings: { clientMode: true } })
    net.sim.run(1000)
    // Resources with the values of fences are not taken for fences
    assert.deepEqual(holders(asker, keys[0]), [head.peer])
    head.withdraw(keys[2]).wait()
    head.crash({ silent: true })
    for (const node of [asker, client]) {
      const found = finishes(node.search({ type }), 1500).map(({ value }) => value)
      assert.deepEqual(found.sort(), ['0', '1', head.peer, client.peer].sort())
      assert.deepEqual(finishes(node.lookup(keys[2]), 1500), [])
    }
  })

  it('is not answered for by them while they lack the copy of any holder', () => {
    const { net, asker, head } = loneHead({ lendsDeputy: false })
    wireOf(head).on(UPLOAD, (upload) => ({ ...upload, changes: [], hasResources: undefined }))
    const client = net.add(type, { settings: { clientMode: true } })
    net.sim.run(1000)
    head.crash({ silent: true })
    const call = asker.lookup({ type, value: client.peer })
    net.sim.run(4000)
    assert.equal(call.outcome, 'pending')
  })

  it('borrows a second owner for its clients, whose writes then go on without the head', () => {
    const { net, asker, head } = loneHead()
    const client = net.add(type, { settings: { clientMode: true } })
    net.settle()
    head.crash({ silent: true })
    const key = { type, value: 'new' }
    finishes(client.announce(key), 3000)
    assert.equal(finishes(asker.lookup(key), 1500).length, 1)
    finishes(client.withdraw(key), 3000)
    assert.deepEqual(finishes(asker.lookup(key), 1500), [])
  })

  it('keeps its stand-in although a client prevents mirroring', () => {
    const net = new ClusterNetwork(rslsProtocol, { latencyMs: [25, 25] })
    net.populate(['a', 'b', 'c', 'd'])
    const client = net.add(type, { settings: { clientMode: true, shortcuts: false } })
    const heads = new Set()
    for (let i = 0; i < 40; i++) {
      net.sim.run(1000)
      heads.add(placeOf(client, type).head)
    }
    assert.equal(heads.size, 1)
  })

  it('goes over to two halves when a second owner joins', () => {
    const { net, asker, head } = loneHead()
    const second = net.add(type)
    net.settle()
    head.crash({ silent: true })
    for (const key of [...keys, { type, value: second.peer }])
      assert.equal(finishes(asker.lookup(key), 1500).length, 1)
    finishes(second.withdraw({ type, value: second.peer }), 3000)
  })
})
