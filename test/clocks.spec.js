// A wall clock may step in either direction, while a node runs or between two of its lives.
import assert from 'node:assert/strict'
import { CARRY, CLOCK, DROP, wireOf } from '../packages/sim/test/wire.js'
import { bytes, count, inbox, of, text } from './support/nodes.js'
import { processes } from './support/processes.js'
import { holders, peersOf, simulated } from './support/simulated.js'
import { eachOverlay } from './support/suite.js'
import { eventually } from './support/waiting.js'

const HOUR_MS = 3_600_000
const YEAR_MS = 365 * 24 * HOUR_MS
const FAILURE_MS = 10_000
const key = { type: 'album', value: 'Blue Train' }

eachOverlay('a process whose clock is an hour wrong for a moment', ({ overlay, start }) => {
  const { member } = processes()

  it('goes on hearing broadcasts and being heard, also after a stop and a start', async () => {
    const [node] = (await start(1)).nodes
    const other = await member(overlay, { bootstrap: node.getMultiaddrs().map(String) })
    const box = inbox(node)
    const sent = []
    async function exchange(message) {
      sent.push(message)
      await other.ask('broadcast', message)
      await of(node).broadcast(bytes(message))
      await eventually(async () => assert.deepEqual(await other.ask('inbox'), sent))
      await eventually(() => assert.equal(box.messages.length, sent.length))
    }

    for (const errorMs of [HOUR_MS, 0, -HOUR_MS, 0]) {
      await other.ask('setClockError', errorMs)
      await exchange(`message ${sent.length}`)
    }
    await other.ask('stopAndStart')
    await other.ask('search', { type: 'album' })
    await exchange('after the start')
    assert.deepEqual([await other.ask('gaps'), box.gaps], [[], []])
  })
})

eachOverlay('clocks that step, simulated', ({ overlay }) => {
  function start(size) {
    const net = simulated(overlay, size, () => key.type)
    for (const node of net.nodes) node.announce(key).wait()
    net.sim.run(3 * FAILURE_MS)
    return net
  }

  const heardBy = (node) => node.messages.map(({ data }) => text(data))

  for (const stepMs of [HOUR_MS, -HOUR_MS]) {
    const direction = stepMs > 0 ? 'forward' : 'back'

    it(`misses nothing and loses nothing when each clock in turn steps ${direction} for a second`, () => {
      const { sim, nodes } = start(6)
      const [sender, ...receivers] = nodes.toReversed()
      const sent = []
      for (const node of nodes) {
        for (const ms of [stepMs, -stepMs]) {
          node.stepClock(ms)
          sender.broadcast(bytes(sent[sent.push(`${sent.length}`) - 1])).wait()
          assert.deepEqual(holders(node, key), peersOf(nodes))
          sim.run(1000)
        }
      }
      sim.run(FAILURE_MS)
      for (const node of receivers) assert.deepEqual([heardBy(node), node.gaps], [sent, []])
    })

    it(`repairs a lost broadcast although its sender's clock has stepped ${direction} since`, () => {
      const { sim, nodes } = start(2)
      const [sender, receiver] = nodes
      const heal = sim.cut(sender, receiver)
      sender.broadcast(bytes('lost')).wait()
      sim.disconnect(receiver, sender)
      sim.run(500)
      heal()
      sender.stepClock(stepMs)
      sender.broadcast(bytes('next')).wait()
      sim.run(FAILURE_MS)
      assert.deepEqual([heardBy(receiver), receiver.gaps], [['lost', 'next'], []])
    })
  }

  it('tells of a lost last broadcast after a step forward, if a link has outlived the step', () => {
    const { sim, nodes } = start(3)
    const [sender, , receiver] = nodes
    const heal = sim.isolate(receiver)
    sender.broadcast(bytes('lost')).wait()
    sim.run(100)
    for (const node of nodes.slice(0, 2)) {
      sim.disconnect(receiver, node)
      node.stepClock(HOUR_MS)
    }
    sim.run(200)
    heal()
    sim.run(3 * FAILURE_MS)
    assert.deepEqual([heardBy(receiver), receiver.gaps], [['lost'], []])
  })

  it('tells a newcomer nothing from before a sleep that has cost it its links', () => {
    const { sim, nodes } = start(2)
    const [sleeper, other] = nodes
    sleeper.broadcast(bytes('old')).wait()
    sim.run(100)
    sleeper.freeze({ asleep: true })
    sim.run(150_000)
    const newcomer = sim.add({ bootstrap: [other] })
    newcomer.announce(key).wait()
    sim.run(150_000)
    sim.disconnect(other, sleeper)
    sim.run(100)
    sleeper.thaw()
    sim.run(5 * FAILURE_MS)
    other.stop()
    sim.run(5 * FAILURE_MS)
    assert.ok(sleeper.status().links.includes(newcomer.peer))
    assert.deepEqual([heardBy(newcomer), newcomer.gaps], [[], []])
  })

  it('tells of a lost last broadcast once a clock that was fast has been put right', () => {
    const { sim, nodes } = start(2)
    const [sender, receiver] = nodes
    const heal = sim.cut(sender, receiver)
    sender.broadcast(bytes('lost')).wait()
    sim.disconnect(receiver, sender)
    sender.stepClock(HOUR_MS)
    sim.run(1000)
    sender.stepClock(-HOUR_MS)
    heal()
    sim.run(FAILURE_MS)
    assert.deepEqual([heardBy(receiver), receiver.gaps], [['lost'], []])
  })

  it('takes back a head or a member that restarts with its clock an hour behind', () => {
    for (const victim of [1, 2]) {
      const { sim, nodes } = start(3)
      const own = { type: 'its own', value: 'v' }
      nodes[victim].announce(own).wait()
      nodes[victim].crash()
      nodes[victim].stepClock(-HOUR_MS)
      nodes[victim].start()
      nodes[victim].announce([key, own]).wait()
      sim.run(2 * FAILURE_MS)
      assert.deepEqual(holders(nodes[0], key), peersOf(nodes))
      assert.deepEqual(holders(nodes[0], own), [nodes[victim].peer])
    }
  })

  it('reaches such a node round a bad link, as it did in its past life', () => {
    const { sim, nodes } = start(4)
    const [first, , , victim] = nodes
    for (const life of count(2)) {
      const heal = sim.cut(first, victim)
      sim.run(12 * FAILURE_MS)
      assert.deepEqual(holders(victim, key), peersOf(nodes), `in life ${life}`)
      heal()
      victim.crash()
      victim.stepClock(-HOUR_MS)
      victim.start()
      victim.announce(key).wait()
    }
  })

  it('does not answer from before a sleep that a step back has hidden', () => {
    const { sim, nodes } = start(5)
    const [, sleeper, holder] = nodes
    const later = { type: 'own', value: 'announced meanwhile' }
    for (const node of [sleeper, holder]) node.join(later.type).wait()
    sim.run(FAILURE_MS)
    const heal = sim.isolate(sleeper)
    sleeper.freeze({ asleep: true })
    holder.announce(later).wait()
    sleeper.stepClock(-HOUR_MS)
    sleeper.thaw()
    heal()
    assert.deepEqual(holders(sleeper, later), [holder.peer])
  })

  it('does not answer from before a sleep, which its steady clock has not counted', () => {
    for (const sleeper of count(4)) {
      const { sim, nodes } = start(4)
      const [holder] = nodes.filter((node) => node !== nodes[sleeper])
      const later = { type: key.type, value: 'announced meanwhile' }
      nodes[sleeper].freeze({ asleep: true })
      sim.run(4 * FAILURE_MS)
      holder.announce(later).wait()
      nodes[sleeper].thaw()
      assert.deepEqual(holders(nodes[sleeper], later), [holder.peer], `n${sleeper} slept`)
    }
  })
})

eachOverlay('a clock that is wrong for good, simulated', ({ overlay }) => {
  const heardBy = (node) => node.messages.map(({ data }) => text(data))

  /** Adds a node whose clock has been wrong since before its start. */
  function addWrong(sim, errorMs, settings) {
    const node = sim.add({ bootstrap: sim.nodes.slice(0, 1), settings })
    node.crash()
    node.stepClock(errorMs)
    node.start()
    return node
  }

  it('keeps no node from hearing or being heard, be it an hour or a year, ahead or behind', () => {
    const { sim } = simulated(overlay, 2, () => key.type)
    for (const [i, errorMs] of [HOUR_MS, -HOUR_MS, YEAR_MS, -YEAR_MS].entries())
      addWrong(sim, errorMs, { clientMode: i % 2 === 1 })
        .announce(key)
        .wait()
    const members = [...sim.nodes]
    const outsider = addWrong(sim, -2 * YEAR_MS, { clientMode: true })
    outsider.join('other').wait()
    sim.run(1000)
    for (const node of sim.nodes) {
      for (const i of count(3)) node.broadcast(bytes(`${i}`))
      for (const i of count(3)) node.broadcast(bytes(`${i}`), { type: key.type })
    }
    sim.run(3000)
    for (const node of sim.nodes) {
      for (const sender of sim.nodes.filter((other) => other !== node)) {
        for (const type of members.includes(node) ? [undefined, key.type] : [undefined]) {
          const messages = node.messages.filter((m) => m.from === sender.peer && m.type === type)
          const what = `${sender.peer} to ${node.peer} in ${type}`
          assert.deepEqual(heardBy({ messages }), ['0', '1', '2'], what)
        }
      }
      assert.deepEqual(node.gaps, [])
    }
    assert.deepEqual(holders(outsider, key), peersOf(members.slice(2)))
  })

  it('is got round a bad link, and takes over from a dead head', () => {
    const { sim, nodes } = simulated(overlay, 1, () => key.type)
    const [head] = nodes
    const wrong = [-YEAR_MS, YEAR_MS, -HOUR_MS].map((errorMs) => addWrong(sim, errorMs))
    for (const node of wrong) node.announce(key).wait()
    const heal = sim.cut(head, wrong[0])
    wrong[0].broadcast(bytes('relayed'))
    sim.run(2 * FAILURE_MS)
    heal()
    head.crash({ silent: true })
    sim.run(2 * FAILURE_MS)
    wrong[0].broadcast(bytes('later'))
    sim.run(1000)
    assert.deepEqual(holders(wrong[1], key), peersOf(wrong))
    for (const node of wrong.slice(1))
      assert.deepEqual([heardBy(node), node.gaps], [['relayed', 'later'], []])
  })

  if (overlay.name !== 'pyramid') return

  it('does not let an old broadcast be replayed, even with the answer that once vouched for it', () => {
    const { sim, nodes } = simulated(overlay, 1, () => key.type)
    const [first] = nodes
    const author = addWrong(sim, -YEAR_MS)
    author.join(key.type).wait()
    let answer
    wireOf(first).onReply(CLOCK, (reply) => void (answer = reply))
    author.broadcast(bytes('old'))
    sim.run(15 * 60_000)
    const [packet] = wireOf(first).received(CARRY)
    assert.deepEqual(heardBy(first), ['old'])

    const [told, deceived] = count(2).map(() => sim.add({ bootstrap: [first] }))
    for (const node of [told, deceived]) node.join(key.type).wait()
    wireOf(deceived).onReply(CLOCK, (_, { from }) => (from === author.peer ? DROP : answer))
    for (const node of [told, deceived]) wireOf(node).inject(first, CARRY, packet)
    sim.run(1000)
    assert.deepEqual([heardBy(told), told.gaps], [[], [author.peer]])
    sim.run(7 * FAILURE_MS)
    assert.deepEqual([heardBy(deceived), deceived.gaps], [[], [author.peer]])
  })

  it('lets a node be heard that stops as soon as it has sent', () => {
    const { sim, nodes } = simulated(overlay, 4, (i) => `type ${i % 2}`, { latencyMs: [20, 20] })
    const author = addWrong(sim, -HOUR_MS)
    author.join('type 1').wait()
    sim.run(1000)
    author.broadcast(bytes('last words')).wait()
    author.stop()
    sim.run(3000)
    for (const node of nodes) assert.deepEqual(heardBy(node), ['last words'])
  })
})
