/** Broadcasts that are lost as a group changes, in orders that random seeds seldom draw. */
import assert from 'node:assert/strict'
import { Stage } from './stage.js'
import { CARRY, CATCH_UP, CLOCK, DIGEST, DROP, FETCH, wireOf } from './wire.js'

const times = (length, value) => Array.from({ length }, () => value)

/**
 * Keeps all packets and all news of them from a node, or those that come from one peer. The senders
 * believe that it has been told. Returns the function that ends this.
 */
function deafen(node, sender) {
  const wire = wireOf(node)
  const applies = (from) => sender === undefined || from === sender.peer
  const withoutMarks = (message, { from }) =>
    applies(from) ? { ...message, marks: [] } : undefined
  const rules = [
    wire.on(CARRY, (_, { from }) => (applies(from) ? DROP : undefined)),
    wire.on(DIGEST, withoutMarks),
    wire.on(CATCH_UP, withoutMarks),
    wire.onReply(CATCH_UP, withoutMarks)
  ]
  return () => rules.forEach((end) => end())
}

/** Has a head leave its group and head it again, while its deputies are too slow to take over. */
function leaveAndReturn(head, deputies) {
  for (const node of deputies) node.freeze()
  head.leave('a').wait()
  head.join('a').wait()
  for (const node of deputies) node.thaw()
}

for (const overlay of ['pyramid', 'crt', 'rsls']) {
  describe(`a broadcast in ${overlay}, through faults in a row`, () => {
    const data = Uint8Array.of(1)
    const heard = (node) => ({ messages: node.messages.length, gaps: node.gaps })

    it('is fetched from its author when the neighbour that told of it lacks it', () => {
      const stage = new Stage(overlay)
      const [author, head, ...members] = stage.populate(['x', ...times(4, 'a')])
      for (const node of members) {
        wireOf(node).on(CARRY, () => DROP)
        wireOf(node).onReply(FETCH, (reply, { from }) =>
          from === author.peer ? undefined : { ...reply, packets: [], expired: from === head.peer }
        )
      }
      author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(10_000)
      for (const node of members) assert.deepEqual(heard(node), { messages: 1, gaps: [] })
    })

    it('is not taken for one from before its receiver joined, because that was asleep', () => {
      // A clock that is put back meanwhile hides the sleep
      for (const [sleepMs, earlier, stepMs = 0] of [
        [6000, 0],
        [40_000, 1],
        [40_000, 1, -60_000]
      ]) {
        const stage = new Stage(overlay)
        const [author] = stage.populate(times(3, 'a'))
        const sleeper = stage.add('a')
        if (earlier > 0) author.broadcast(data).wait()
        stage.sim.run(500)
        const hear = deafen(sleeper)
        sleeper.freeze({ asleep: true })
        author.broadcast(data).wait()
        stage.sim.run(sleepMs)
        sleeper.stepClock(stepMs)
        sleeper.thaw()
        hear()
        author.broadcast(data).wait()
        stage.sim.run(10_000)
        assert.deepEqual(heard(sleeper), { messages: earlier + 2, gaps: [] })
      }
    })

    it('reaches a node whose clock is wrong, although its way from a client has broken since', () => {
      const stage = new Stage(overlay)
      const [, head] = stage.populate([...'abbc'])
      const author = stage.add('b', { settings: { clientMode: true } })
      const [receiver] = stage.populate(['c'], { hardware: { clockErrorMs: 7_200_000 } })
      wireOf(head).on(CLOCK, () => DROP)
      // In a large network, the receiver would know no relay that has a link to the client.
      wireOf(author).on(CLOCK, (_, { from }) => (from === receiver.peer ? DROP : undefined))
      author.broadcast(data).wait()
      stage.sim.run(500)
      head.stop()
      stage.sim.run(30_000)
      assert.deepEqual(heard(receiver), { messages: 1, gaps: [] })
    })

    it('reaches a node whose clock jumps while it asks for that of the author', () => {
      const stage = new Stage(overlay)
      const author = stage.add('a')
      const [receiver] = stage.populate(['b'], { hardware: { clockErrorMs: 7_200_000 } })
      const end = wireOf(author).on(CLOCK, () => {
        receiver.stepClock(1_800_000)
        end()
      })
      author.broadcast(data).wait()
      stage.sim.run(10_000)
      assert.deepEqual(heard(receiver), { messages: 1, gaps: [] })
    })

    it('arrives although its author left the group before anyone had it', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(5, 'a'))
      const author = members.pop()
      const rules = members.map((node) => deafen(node))
      author.broadcast(data, { type: 'a' }).wait()
      // Long enough for it to believe that it has done its part
      stage.sim.run(30_000)
      author.leave('a').wait()
      for (const node of members) assert.deepEqual(node.messages, [])
      for (const end of rules) end()
      stage.sim.run(20_000)
      for (const node of members) assert.deepEqual(heard(node), { messages: 1, gaps: [] })
    })

    it('arrives although its author entered the group after sending it', () => {
      const stage = new Stage(overlay)
      const [, author] = stage.populate([...'wxyz'])
      const [head, ...members] = stage.populate(times(3, 'a'))
      for (const node of members) stage.sim.cut(head, node)
      author.broadcast(data, { type: 'a' }).wait()
      head.crash({ silent: true })
      author.join('a').wait()
      stage.sim.run(45_000)
      for (const node of members) assert.deepEqual(heard(node), { messages: 1, gaps: [] })
    })

    it('is told again to a parent that has left the group and come back', () => {
      const stage = new Stage(overlay)
      stage.populate([...'wxyz'])
      const [head, author, member] = stage.populate(times(3, 'a'))
      // The author believes that both know, and the head comes back knowing nothing
      deafen(member, author)
      const end = deafen(head)
      author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(3000)
      end()
      leaveAndReturn(head, [author, member])
      assert.deepEqual(member.messages, [])
      stage.sim.run(30_000)
      assert.deepEqual(heard(member), { messages: 1, gaps: [] })
    })

    it('is passed on by a parent that remembers it from before a short absence from the group', () => {
      const stage = new Stage(overlay)
      stage.populate([...'wxyz'])
      const [head, author, member] = stage.populate(times(3, 'a'))
      const end = deafen(member)
      author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(3000)
      // Nobody tells either of them again, as if the absence had gone unnoticed
      deafen(head)
      deafen(member, author)
      end()
      leaveAndReturn(head, [author, member])
      assert.deepEqual(member.messages, [])
      stage.sim.run(30_000)
      assert.deepEqual(heard(member), { messages: 1, gaps: [] })
    })

    it('reaches a member that had no news of it for over a minute', () => {
      const stage = new Stage(overlay)
      const [, author, member] = stage.populate(times(3, 'a'))
      const rules = [
        wireOf(member).on(CARRY, () => DROP),
        wireOf(member).on(DIGEST, (_, { answer }) => answer({ accepted: false }))
      ]
      author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(80_000)
      assert.deepEqual(member.messages, [])
      for (const end of rules) end()
      stage.sim.run(5000)
      assert.deepEqual(heard(member), { messages: 1, gaps: [] })
    })

    it('is not given up on while there is nobody to ask', () => {
      const stage = new Stage(overlay)
      const [, author, member] = stage.populate(times(3, 'a'))
      const wire = wireOf(member)
      const end = wire.on(CARRY, ({ sequence }) => (sequence === 1 ? DROP : undefined))
      for (let i = 0; i < 2; i++) author.broadcast(data, { type: 'a' }).wait()
      assert.ok(stage.sim.runUntil(() => wire.received(CARRY).length > 0, 1000))
      end()
      const heal = stage.sim.isolate(member)
      stage.sim.run(35_000)
      assert.deepEqual(heard(member), { messages: 0, gaps: [] })
      heal()
      stage.sim.runUntil(() => member.messages.length === 2, 30_000)
      assert.deepEqual(heard(member), { messages: 2, gaps: [] })
    })

    it('raises no gap at a later joiner when a paused node takes it for new', () => {
      const stage = new Stage(overlay)
      const [author] = stage.populate(times(3, 'a'))
      const wire = wireOf(author)
      author.broadcast(data).wait()
      stage.sim.run(150_000)
      const [joiner] = stage.populate(['a'])
      // What a node would say that had been paused with the packet in its socket
      const [{ stream, sequence, seal }] = wire.sent(CARRY)
      const mark = { stream, sequence, ageMs: 0, seal, addresses: [] }
      wireOf(joiner).inject(author, DIGEST, { marks: [mark] })
      stage.sim.run(70_000)
      assert.ok(wireOf(joiner).sent(FETCH).length > 0, 'the joiner took it for new too')
      assert.deepEqual(heard(joiner), { messages: 0, gaps: [] })
    })
  })
}
