/** Broadcasts that are lost as a group changes, in orders that random seeds seldom draw. */
import assert from 'node:assert/strict'
import { FETCH } from '../../core/dist/broadcast/methods.js'
import { Stage } from './stage.js'

const times = (length, value) => Array.from({ length }, () => value)

for (const overlay of ['pyramid', 'crt', 'rsls']) {
  describe(`a broadcast in ${overlay}, through faults in a row`, () => {
    const data = Uint8Array.of(1)
    const heard = (node) => ({ messages: node.messages.length, gaps: node.gaps })

    /** Broadcasts, but only word of the packet leaves the author. */
    function whisper(author) {
      const { endpoint } = author.process.runtime
      endpoint.tell = () => {}
      author.broadcast(data, { type: 'a' }).wait()
      delete endpoint.tell
    }

    it('is fetched from its author when the neighbour that told of it lacks it', () => {
      const stage = new Stage(overlay)
      const [author, head, ...members] = stage.populate(['x', ...times(4, 'a')])
      const { runtime, machine } = head.process
      runtime.endpoint.tell = () => {}
      author.broadcast(data, { type: 'a' }).wait()
      delete runtime.endpoint.tell
      for (const { stream } of machine.broadcaster.audiences.get('a').streams.values())
        stream.release(1)
      stage.sim.run(10_000)
      for (const node of members) assert.deepEqual(heard(node), { messages: 1, gaps: [] })
    })

    it('arrives although its author left the group before anyone had it', () => {
      const stage = new Stage(overlay)
      const members = stage.populate(times(5, 'a'))
      const author = members.pop()
      whisper(author)
      // Long enough for it to believe that it has done its part
      const deaf = members[0].process.machine.broadcaster.audiences.get('a')
      deaf.hear = () => undefined
      stage.sim.run(30_000)
      author.leave('a').wait()
      delete deaf.hear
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
      const { runtime, machine } = head.process
      runtime.endpoint.tell = () => {}
      machine.broadcaster.audiences.get('a').neighbours = () => []
      author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(2000)
      delete runtime.endpoint.tell
      // Its deputies are too slow to take over
      for (const node of [author, member])
        node.process.machine.clusters.get('a').group.replica = undefined
      for (const node of [author, member]) node.freeze()
      head.leave('a').wait()
      head.join('a').wait()
      for (const node of [author, member]) node.thaw()
      stage.sim.run(30_000)
      assert.deepEqual(heard(member), { messages: 1, gaps: [] })
    })

    it('is passed on by a parent that was out of the group too briefly for anyone to notice', () => {
      const stage = new Stage(overlay)
      const [head, author, member] = stage.populate(times(3, 'a'))
      const { runtime, machine } = head.process
      const { broadcaster } = member.process.machine
      broadcaster.audienceOf = () => undefined
      author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(2000)
      runtime.enter(() => {
        machine.broadcaster.leave('a')
        machine.broadcaster.enter('a')
      })
      stage.sim.run(100)
      delete broadcaster.audienceOf
      stage.sim.run(10_000)
      assert.deepEqual(heard(member), { messages: 1, gaps: [] })
    })

    it('reaches a member that had no word of it for over a minute', () => {
      const stage = new Stage(overlay)
      const [, author, member] = stage.populate(times(3, 'a'))
      const { broadcaster } = member.process.machine
      broadcaster.audienceOf = () => undefined
      broadcaster.digest = function* () {
        return { accepted: false }
      }
      author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(80_000)
      delete broadcaster.digest
      delete broadcaster.audienceOf
      stage.sim.run(5000)
      assert.deepEqual(heard(member), { messages: 1, gaps: [] })
    })

    it('is not given up on while there is nobody to ask', () => {
      const stage = new Stage(overlay)
      const [, author, member] = stage.populate(times(3, 'a'))
      const { endpoint } = member.process.runtime
      const { ask } = endpoint
      endpoint.ask = function* (to, method, request) {
        return method === FETCH ? undefined : yield* ask.call(this, to, method, request)
      }
      member.process.machine.broadcaster.receive = function* () {
        delete this.receive
      }
      for (let i = 0; i < 2; i++) author.broadcast(data, { type: 'a' }).wait()
      stage.sim.run(35_000)
      delete endpoint.ask
      stage.sim.run(5000)
      assert.deepEqual(heard(member), { messages: 2, gaps: [] })
    })

    it('raises no gap at a later joiner when a paused node takes it for new', () => {
      const stage = new Stage(overlay)
      const [author] = stage.populate(times(3, 'a'))
      author.broadcast(data).wait()
      stage.sim.run(150_000)
      const [joiner] = stage.populate(['a'])
      // What a node would say that had been paused with the packet in its socket
      const { id: stream, seal } = author.process.machine.broadcaster.outboxes.get('').stream
      const mark = { stream, sequence: 1, ageMs: 0, seal, addresses: [] }
      const { runtime, machine } = joiner.process
      runtime.enter(() => machine.broadcaster.audiences.get('').hear(mark, author.peer))
      stage.sim.run(70_000)
      assert.deepEqual(joiner.gaps, [])
    })
  })
}
