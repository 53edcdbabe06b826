import { keyOf } from '@libp2p-overlays/rsls/protocol'
import assert from 'node:assert/strict'
import { count, holders, placeOf } from '../../../test/support/network.js'
import { DROP, wireOf } from '../../sim/test/wire.js'
import { DISSEMINATE, GET_PLACE, STORE } from '../dist/wire/index.js'
import { finishes, idOf, loseWrites, Network, type } from './mirrored-scope.js'

const keys = count(60).map((i) => ({ type, value: `value ${i}` }))
const found = (node) => node.search({ type, prefix: 'value' }).wait().length

function awaitSuccessor({ members: [head, deputy], sim }) {
  sim.runUntil(() => placeOf(deputy, type).head !== head.peer, 15_000)
  assert.equal(placeOf(deputy, type).head, deputy.peer)
}

/** The members hear of no event from the present head. */
function loseEvents([head, ...others]) {
  for (const member of others)
    wireOf(member).on(DISSEMINATE, (_, { from }) => (from === head.peer ? DROP : undefined))
}

describe('rsls: the successor of a head', () => {
  const faults = { dies: (head) => head.crash({ silent: true }), stops: (head) => head.stop() }
  for (const [fault, strike] of Object.entries(faults)) {
    it(`keeps the prefix tree when the head ${fault}, and only that prefix is announced again`, () => {
      const net = new Network(8)
      const [head, ...others] = net.members
      const holder = others.at(-1)
      holder.announce(keys).wait()
      const lost = idOf(head)
      const absorb = (id) => (id.startsWith(lost.slice(0, -1)) ? id.slice(0, -1) : id)
      const expected = others.map(idOf).map(absorb)
      const wire = wireOf(holder)

      strike(head)
      awaitSuccessor(net)
      assert.equal(finishes(net.outsider.search({ type, prefix: 'value' }), 1000).length, 60)
      assert.deepEqual(holders(net.outsider, { type, value: head.peer }), [])
      net.settle()
      assert.deepEqual(others.map(idOf), expected)
      const sent = wire.sent(STORE).flatMap(({ batch }) => batch.changes.map(({ value }) => value))
      assert.ok(sent.length > 0)
      assert.deepEqual(
        sent.filter((value) => !keyOf(value).startsWith(lost.slice(1), 1)),
        []
      )
    })
  }

  it('keeps a fence until the half has the write that it hides', () => {
    const net = new Network(8)
    const [head] = net.members
    const [owner] = net.opposite(head).slice(-1)
    const holder = net.opposite(owner).at(-1)
    const key = net.keyAt(owner)
    holder.announce(key).wait()
    const mend = loseWrites(owner, key)
    finishes(holder.withdraw(key), 3000)
    head.stop()
    for (let i = 0; i < 10; i++) {
      assert.deepEqual(holders(owner, key), [])
      net.sim.run(300)
    }
    mend()
    net.settle()
  })

  it('drops the entries of a member whose departure the head had told nobody', () => {
    const net = new Network(8)
    const [head] = net.members
    const holder = net.add(type, { settings: { clientMode: true } })
    holder.announce(keys).wait()
    loseEvents(net.members)
    holder.stop()
    net.sim.run(500)
    head.stop()
    awaitSuccessor(net)
    assert.equal(found(net.outsider), 0)
    net.settle()
  })

  it('has the holders restore a prefix that was still being restored', () => {
    const net = new Network(8)
    const [head, , holder] = net.members
    holder.announce(keys).wait()
    const leaver = net.members.findLast((member) => idOf(member).startsWith('1'))
    const asker = net.members.find((member) => idOf(member).startsWith('1'))
    const mends = net.members.map((member) => wireOf(member).on(STORE, () => DROP))
    leaver.stop()
    net.sim.run(1000)
    head.stop()
    awaitSuccessor(net)
    net.sim.after(2000, () => mends.forEach((mend) => mend()))
    assert.equal(found(asker), 60)
    net.settle()
  })

  const misreports = {
    'as of another event': (last) => ({ ...last, version: last.version + 1 }),
    'that overlaps another': (last) => ({ ...last, id: '' }),
    'that is no id': (last) => ({ ...last, id: `${last.id}x` }),
    'not at all': () => undefined
  }
  for (const [how, change] of Object.entries(misreports)) {
    it(`builds the index from scratch if a member reports a place ${how}`, () => {
      const net = new Network(5)
      const [head, deputy, , holder, odd] = net.members
      holder.announce(keys).wait()
      wireOf(deputy).on(GET_PLACE, (request, { from }) =>
        from === odd.peer && request.last ? { ...request, last: change(request.last) } : undefined
      )
      const wire = wireOf(holder)
      head.stop()
      awaitSuccessor(net)
      assert.equal(found(net.outsider), 60)
      net.settle()
      assert.equal(new Set(wire.sent(GET_PLACE).map(({ termId }) => termId)).size, 2)
    })
  }

  it('yields matches before it has evicted a member that does not report', () => {
    const net = new Network(8)
    const [head, , , holder] = net.members
    holder.announce(keys).wait()
    net.members.at(-1).crash({ silent: true })
    head.stop()
    awaitSuccessor(net)
    const call = holder.lookup({ type, value: net.members[2].peer })
    net.sim.runUntil(() => call.results.length > 0, 6000)
    assert.deepEqual([call.results.length, call.outcome], [1, 'pending'])
  })
})
