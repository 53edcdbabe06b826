// How a head's backups and the root's deputies hide one death, and what keeps their answers right.
import assert from 'node:assert/strict'
import { pyramidProtocol } from '@libp2p-overlays/pyramid/protocol'
import {
  ASK_HEAD,
  CHECK_SET,
  CLOSE_SET,
  COPY,
  EXTEND_LEASE,
  RENEW,
  UPLOAD,
  WRITE_BACKUP
} from '../../clusters/dist/wire/index.js'
import { placeOf, Stage } from './stage.js'
import {
  ASSIGN,
  DROP,
  HEARTBEAT,
  JOIN,
  LEAVE,
  rootAsSeenBy,
  SUSPECT,
  TermStatus,
  TOP,
  wireOf
} from './wire.js'

const LOOKUP_MS = 1500
const WRITE_MS = 3000
const CLIENT = { settings: { clientMode: true } }

const own = (node, type) => ({ type, value: node.peer })

function within(limitMs, call) {
  const results = call.wait()
  assert.ok(call.durationMs <= limitMs, `${call.description} took ${call.durationMs} ms`)
  return results.map(({ holder }) => holder.peer)
}

/** Has an asker find a resource twice a second, each time without delay. */
function keepFinding(stage, asker, holder, key, ms) {
  for (const end = stage.sim.now + ms; stage.sim.now < end; stage.sim.run(500))
    assert.deepEqual(within(LOOKUP_MS, asker.lookup(key)), [holder.peer])
}

/** The root heads a, and b has a head, two deputies that are its backups, and two more members. */
function start() {
  const stage = new Stage('pyramid').recorded()
  const [root, asker, head, first, second, , holder] = stage.populate([...'acbbbbb'])
  return { stage, root, asker, head, first, second, holder }
}

describe('backups', () => {
  const key = { type: 'b', value: 'new' }

  it('let a successor keep the store, so that no holder uploads its resources again', () => {
    const { stage, asker, head, first, holder } = start()
    holder.announce(Array.from({ length: 1200 }, (_, i) => ({ type: 'b', value: `${i}` }))).wait()
    head.crash({ silent: true })
    keepFinding(stage, asker, holder, { type: 'b', value: '1199' }, 16_000)
    assert.equal(placeOf(first, 'b').role, 'head')
    const uploads = wireOf(first).received(UPLOAD)
    assert.ok(uploads.length > 0)
    assert.deepEqual(
      uploads.flatMap(({ changes }) => changes),
      []
    )
  })

  it('are sent a store that was filled before they came', () => {
    const stage = new Stage('pyramid')
    const [head] = stage.populate(['b'])
    head.announce(Array.from({ length: 1500 }, (_, i) => ({ type: 'b', value: `${i}` }))).wait()
    const [asker] = stage.populate(['a', 'c'])
    head.crash({ silent: true })
    assert.equal(within(LOOKUP_MS, asker.search({ type: 'b' })).length, 1501)
  })

  it('take writes for a paused head, which gives no stale answer when it wakes', () => {
    const { stage, head, holder } = start()
    head.freeze()
    within(WRITE_MS, holder.announce(key))
    within(WRITE_MS, holder.withdraw(own(holder, 'b')))
    // The holder's own uploads would bring the head up to date at once
    const endRule = wireOf(head).on(UPLOAD, () => DROP)
    const calls = [head.lookup(key), head.lookup(own(holder, 'b'))]
    head.thaw()
    stage.sim.after(2000, endRule)
    assert.deepEqual(
      calls.map((call) => call.wait().length),
      [1, 0]
    )
    assert.equal(placeOf(head, 'b').role, 'head')
  })

  it('confirm a write only when the lease of a head that is cut off has run out', () => {
    for (const phaseMs of [0, 700, 1400]) {
      const { stage, head, holder } = start()
      stage.sim.run(phaseMs)
      const heal = stage.sim.isolate(head)
      within(WRITE_MS, holder.announce(key))
      const call = head.lookup(key)
      stage.sim.after(1000, heal)
      assert.equal(call.wait().length, 1)
    }
  })

  it('do not answer once the head has gone on without one of them', () => {
    const { stage, head, first, holder } = start()
    const heal = stage.sim.isolate(first)
    // It is to hear nothing of the close, nor of a new set
    for (const method of [CLOSE_SET, COPY, RENEW]) wireOf(first).on(method, () => DROP)
    within(WRITE_MS, holder.announce(key))
    head.freeze()
    heal()
    const asked = wireOf(first).sent(CHECK_SET).length
    const call = first.lookup(key)
    stage.sim.after(4000, () => head.thaw())
    assert.equal(call.wait().length, 1)
    assert.ok(wireOf(first).sent(CHECK_SET).length > asked, 'it did not try its own copy')
  })

  it('do not let a delayed write undo a later one', () => {
    const { stage, asker, head, first, second, holder } = start()
    const delayed = []
    const rules = [first, second].map((backup) =>
      wireOf(backup).on(WRITE_BACKUP, (write) => (delayed.push([backup, write]), DROP))
    )
    head.freeze()
    stage.sim.after(1400, () => head.thaw())
    holder.announce(key).wait()
    holder.withdraw(key).wait()
    assert.ok(delayed.length > 0)
    for (const endRule of rules) endRule()
    for (const [backup, write] of delayed) wireOf(backup).inject(holder, WRITE_BACKUP, write)
    head.crash({ silent: true })
    assert.deepEqual(within(LOOKUP_MS, asker.lookup(key)), [])
  })

  it('do not list a member whose leave has resolved', () => {
    const { asker, head, holder } = start()
    holder.leave('b').wait()
    head.crash({ silent: true })
    assert.deepEqual(within(LOOKUP_MS, asker.lookup(own(holder, 'b'))), [])
  })

  it('do not list a member for long that died shortly before its head', () => {
    const { stage, asker, head, holder } = start()
    holder.crash({ silent: true })
    stage.sim.run(9000)
    head.crash({ silent: true })
    stage.sim.run(6000)
    assert.deepEqual(asker.lookup(own(holder, 'b')).wait(), [])
  })

  it('are asked before a dead head that had no room for the asker', () => {
    const stage = new Stage('pyramid', 1, { protocol: pyramidProtocol({ fanout: 2 }) }).recorded()
    const [, head, holder, ...others] = stage.populate([...'abbbbbb'])
    const asker = others.findLast((node) => placeOf(node, 'b').parent !== head.peer)
    asker.process.runtime.crowding.note(head.peer)
    head.crash({ silent: true })
    assert.deepEqual(within(LOOKUP_MS, asker.lookup(own(holder, 'b'))), [holder.peer])
    const [climbing, next] = wireOf(asker).sent(ASK_HEAD).slice(-2)
    assert.deepEqual([climbing.tree, next.toBackup], ['b', true])
  })

  it('are not needed by a head that has lost both', () => {
    const { stage, asker, first, second, holder } = start()
    for (const backup of [first, second]) backup.crash({ silent: true })
    stage.sim.run(15_000)
    within(WRITE_MS, holder.announce(key))
    assert.deepEqual(within(LOOKUP_MS, asker.lookup(key)), [holder.peer])
  })

  it('are not replaced again and again for a deputy that will not be one', () => {
    const stage = new Stage('pyramid').recorded()
    const [, , head] = stage.populate([...'acb'])
    wireOf(stage.add('b')).on(COPY, () => DROP)
    stage.sim.run(10_000)
    const copies = wireOf(head).sent(COPY).length
    stage.sim.run(130_000)
    assert.equal(wireOf(head).sent(COPY).length, copies)
  })

  it('answer from no copy that another peer than the head has sent', () => {
    const { stage, asker, head, first, holder } = start()
    const { origin } = wireOf(first)
      .received(COPY)
      .findLast((copy) => copy.origin?.type === 'b')
    const forger = asker.process.contact()
    wireOf(asker).on(CHECK_SET, (_, { answer }) => answer({ open: true, headSilentMs: 0 }))
    wireOf(first).inject(asker, COPY, {
      renewal: { setId: 1 },
      serial: 1,
      open: true,
      origin: { type: 'b', term: { ...origin.term, leader: forger }, otherBackup: forger }
    })
    head.freeze()
    stage.sim.after(3000, () => head.thaw())
    assert.equal(first.lookup(own(holder, 'b')).wait().length, 1)
  })

  it('do not answer without a member whom their head evicted while it was cut off', () => {
    const stage = new Stage('pyramid')
    const [root, , , , head, first, second, third, holder] = stage.populate([...'acdebbbbb'])
    const heal = stage.sim.split([head, first, second, third])
    wireOf(head).inject(first, SUSPECT, { group: 'b', suspect: holder.peer })
    const evicted = () => !placeOf(head, 'b').children.includes(holder.peer)
    assert.ok(stage.sim.runUntil(evicted, 11_000))
    // The head does not hear from the root for a moment more, and the holder is slow to return
    const rules = [HEARTBEAT, JOIN].map((method) => wireOf(head).onReply(method, () => DROP))
    holder.freeze()
    heal()
    stage.sim.after(2000, () => [...rules, () => holder.thaw()].forEach((end) => end()))
    stage.watch([root], [holder], 20_000)
  })

  it('give a head of clients a successor, who leaves with the last client', () => {
    const stage = new Stage('pyramid')
    const [root, asker, , head] = stage.populate([...'acdb'])
    const [client] = stage.populate(['b'], CLIENT)
    head.crash({ silent: true })
    keepFinding(stage, asker, client, own(client, 'b'), 30_000)
    client.leave('b').wait()
    stage.sim.run(5000)
    assert.deepEqual(root.types().wait(), ['a', 'c', 'd'])
  })
})

describe('a head that the root has evicted', () => {
  it('gets no lease by joining again, before it has heard of its eviction', () => {
    const stage = new Stage('pyramid', 1, { settings: { shortcuts: false } }).recorded()
    const [root, , , , head] = stage.populate([...'acdeb'])
    wireOf(head).on(ASSIGN, () => DROP)
    const { incarnation } = wireOf(head).assignment(TOP).member
    wireOf(root).inject(head, LEAVE, { group: TOP, incarnation })
    const granted = []
    for (const method of [JOIN, HEARTBEAT]) {
      wireOf(head).onReply(method, ({ status, authoritative }) => {
        if (status === TermStatus.PRESENT) granted.push(authoritative)
      })
    }
    stage.sim.run(6000)
    assert.deepEqual([...new Set(granted)], [false])
  })
})

describe('a rolling restart', () => {
  it('waits for no extended lease of a head that has followed the next root and then stopped', () => {
    const { stage, root, asker, head, first, holder } = start()
    root.crash({ silent: true })
    assert.ok(stage.sim.runUntil(() => head.status().root !== root.peer, 15_000))
    stage.sim.run(500)
    assert.ok(wireOf(head).sent(EXTEND_LEASE).length > 0)
    head.stop()
    assert.ok(stage.sim.runUntil(() => placeOf(first, 'b').role === 'head', LOOKUP_MS))
    assert.deepEqual(within(LOOKUP_MS, asker.lookup(own(holder, 'b'))), [holder.peer])
  })

  it('makes a lookup begin again under the new root, without waiting for its earlier requests', () => {
    const { stage, root, asker, holder } = start()
    const epoch = rootAsSeenBy(stage.sim, asker).view.term.id
    wireOf(asker).onReply(ASK_HEAD, (_, { request }) =>
      request.epoch === epoch ? DROP : undefined
    )
    const call = asker.lookup(own(holder, 'b'))
    root.stop()
    assert.deepEqual(within(LOOKUP_MS, call), [holder.peer])
  })

  it('holds up no lookup when the root restarts, and its successor stops soon after', () => {
    for (const gapMs of [500, 3000]) {
      const stage = new Stage('pyramid')
      const [root, ...others] = stage.populate([...'abcabcabc'])
      const [asker, holder] = others.slice(-2)
      root.stop()
      stage.sim.runUntil(() => root.state === 'down', 2000)
      root.bootstrap = [asker]
      root.start()
      stage.sim.run(gapMs)
      stage.node(asker.status().root).stop()
      for (const end = stage.sim.now + 4000; stage.sim.now < end; stage.sim.run(100)) {
        for (const type of 'abc') within(LOOKUP_MS, asker.search({ type }))
        within(WRITE_MS, holder.announce({ type: 'c', value: `${stage.sim.now}` }))
      }
    }
  })
})

describe('a join to an existing type', () => {
  for (const overlay of ['pyramid', 'crt']) {
    for (const [shape, types] of [
      ['has one member', [...'abcd']],
      ["has the root's deputies for its own", ['a b', 'b', 'b', 'b', 'c']],
      ['has the root for a deputy', ['a', 'b', 'b', 'c', 'd']]
    ]) {
      it(`${overlay}: waits for no dead root or deputy, if the type ${shape}`, () => {
        for (const place of [0, 1, 2, 3]) {
          const stage = new Stage(overlay)
          const nodes = stage.populate(types)
          if (shape === 'has the root for a deputy') nodes[0].join('b').wait()
          const [joiner] = stage.populate(['e'])
          const victim = stage.top(joiner)[place]
          if (victim.status().clusters.some(({ type, role }) => type === 'b' && role === 'head'))
            continue
          victim.crash({ silent: true })
          within(WRITE_MS, joiner.announce(own(joiner, 'b')))
          assert.deepEqual(within(LOOKUP_MS, stage.live[0].lookup(own(joiner, 'b'))), [joiner.peer])
        }
      })
    }
  }

  it('waits for no dead root if the node is new, which gets the broadcasts from then on', () => {
    const { stage, root, asker } = start()
    root.crash({ silent: true })
    const [joiner, guest] = [0, 1].map(() => stage.sim.add({ bootstrap: [asker] }))
    within(WRITE_MS, joiner.announce(own(joiner, 'b')))
    assert.deepEqual(within(LOOKUP_MS, guest.lookup(own(joiner, 'b'))), [joiner.peer])
    asker.broadcast(Uint8Array.of(1)).wait()
    guest.broadcast(Uint8Array.of(2)).wait()
    stage.sim.run(20_000)
    assert.deepEqual(
      [joiner, guest, asker].map(({ messages }) => messages.length),
      [2, 1, 1]
    )
  })

  it('is not missed if the head dies too before a root that was cut off hears of it', () => {
    const stage = new Stage('pyramid')
    const [root, asker, , , head, joiner] = stage.populate([...'acdebf'])
    const heal = stage.sim.isolate(root)
    within(WRITE_MS, joiner.announce(own(joiner, 'b')))
    head.crash()
    joiner.freeze()
    heal()
    // The root evicts a head at once if that comes back as a new process
    head.bootstrap = [root]
    head.start()
    stage.sim.after(4000, () => joiner.thaw())
    stage.watch([asker], [joiner], 20_000)
  })

  it('is not missed if a deputy that was passed over takes over', () => {
    const { stage, asker, head, first } = start()
    const [joiner] = stage.populate(['d'])
    const others = stage.succession(head, 'b').slice(2)
    const heal = stage.sim.isolate(first)
    within(WRITE_MS, joiner.announce(own(joiner, 'b')))
    for (const node of [head, ...others]) node.crash({ silent: true })
    heal()
    stage.watch([asker], [joiner], 30_000)
  })
})
