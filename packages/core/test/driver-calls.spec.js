import assert from 'node:assert/strict'
import { getEventListeners } from 'node:events'
import { mock } from 'node:test'
import { setImmediate as tick } from 'node:timers/promises'
import { LimitExceededError, Signal } from '../dist/protocol.js'
import { collect, fixtures, until } from './support/toy.js'

const key = { type: 't', value: 'v' }
const forever = () => new Signal().wait()

/** A machine whose search yields `count` matches, one at a time, and then ends or hangs. */
function finder(count, hangs = false) {
  return {
    given: 0,
    unwound: 0,
    *find(type, filter, sink) {
      try {
        while (this.given < count) {
          const holder = this.runtime.host.contact()
          yield* sink.take([{ value: `${this.given++}`, holder, hops: 0 }])
        }
        if (hangs) yield* forever()
      } finally {
        this.unwound++
      }
    }
  }
}

describe('driver: calls and events', () => {
  // Before the nodes are stopped, which takes real timers
  afterEach(() => mock.timers.reset())
  const { peer, plain } = fixtures()

  it('yields matches that can be dialled, and skips what does not parse', async () => {
    const holder = await peer()
    const buffer = Uint8Array.of(0, 1, 2, 3)
    const addresses = ['junk', '', `${holder.address}/p2p/x`, ...holder.contact.addresses]
    const find = (type, filter, sink) =>
      sink.take([
        { value: 'v', holder: { peer: 'nobody', addresses }, hops: 1 },
        { value: 'v', data: buffer.subarray(1, 3), holder: { peer: holder.id, addresses }, hops: 2 }
      ])
    const { overlay, node } = await peer({}, { machine: { find } })
    const [match, ...rest] = await collect(overlay.lookup(key, { limit: 1 }))
    assert.deepEqual(rest, [])
    assert.deepEqual(match.multiaddrs.map(String), [String(holder.address)])
    assert.deepEqual([match.type, match.value, match.hops], ['t', 'v', 2])
    assert.deepEqual(new Uint8Array(match.data.buffer), Uint8Array.of(1, 2))
    assert.ok((await node.dial(match.multiaddrs)).remotePeer.equals(match.peer))
  })

  it('follows the pace of the reader, and cancels the task when it leaves', async () => {
    const { overlay, machine } = await peer({}, { machine: finder(Infinity) })
    const { signal } = new AbortController()
    let read = 0
    for await (const match of overlay.lookup(key, { signal })) {
      assert.equal(match.value, `${read}`)
      await tick()
      assert.ok(machine.given <= read + 128)
      if (++read === 500) break
    }
    assert.equal(machine.unwound, 1)
    assert.deepEqual(getEventListeners(signal, 'abort'), [])
  })

  it('ends normally at the limit', async () => {
    const { overlay, machine } = await peer({}, { machine: finder(3, true) })
    assert.equal((await collect(overlay.lookup(key, { limit: 3 }))).length, 3)
    assert.equal(machine.unwound, 1)
  })

  it('yields what was found before it reports a deadline', async () => {
    const machine = { ...finder(2, true), announce: forever }
    const { overlay } = await peer({}, { machine })
    const found = []
    const options = () => ({ signal: AbortSignal.timeout(20) })
    await assert.rejects(collect(overlay.lookup(key, options()), found), {
      name: 'IncompleteResultError'
    })
    assert.equal(found.length, 2)
    await assert.rejects(overlay.announce(key, options()), { name: 'TimeoutError' })
  })

  it('gives a call with no signal 30 s, not counting the time that its reader takes', async () => {
    const { overlay } = await peer({}, { machine: { ...finder(1000, true), announce: forever } })
    mock.timers.enable({ apis: ['setTimeout'] })
    const matches = overlay.lookup(key)[Symbol.asyncIterator]()
    for (let i = 0; i < 1000; i++) {
      await matches.next()
      mock.timers.tick(1000)
    }
    const calls = Promise.allSettled([matches.next(), overlay.announce(key)])
    await tick()
    mock.timers.tick(29_000)
    assert.equal(await Promise.race([calls, tick('pending')]), 'pending')
    mock.timers.tick(1000)
    const names = (await calls).map(({ reason }) => reason.name)
    assert.deepEqual(names, ['IncompleteResultError', 'TimeoutError'])
  })

  it('rejects with the reason of any other abort', async () => {
    const { overlay, machine } = await peer({}, { machine: finder(5, true) })
    await assert.rejects(overlay.announce(key, { signal: AbortSignal.abort() }), {
      name: 'AbortError'
    })
    assert.deepEqual(machine.calls, [])

    const controller = new AbortController()
    const matches = overlay.lookup(key, { signal: controller.signal })[Symbol.asyncIterator]()
    await matches.next()
    controller.abort(new Error('Enough'))
    assert.equal(machine.unwound, 1)
    await assert.rejects(matches.next(), /Enough/)
  })

  it("passes the machine's refusal on", async () => {
    const announce = () => {
      throw new LimitExceededError('Too many')
    }
    const { overlay } = await peer({}, { machine: { announce } })
    await assert.rejects(overlay.announce(key), LimitExceededError)
  })

  it('names the addresses tried, and the last error, if it has not joined', async () => {
    const [address] = (await plain()).getMultiaddrs()
    const { overlay, machine } = await peer({ bootstrap: [address] })
    await until(() => machine.losses.length > 1)
    const progress = []
    const options = { signal: AbortSignal.timeout(20), onProgress: (e) => progress.push(e.type) }
    await assert.rejects(collect(overlay.lookup(key, options)), (error) => {
      assert.equal(error.name, 'NotJoinedError')
      assert.ok(error.message.includes(`tried: ${address} (${error.cause.message})`))
      return error.cause.name === 'UnsupportedProtocolError'
    })
    assert.deepEqual(progress, ['overlay:joining'])
  })

  it('reports paths and retries, even to a callback that throws', async () => {
    function* find(type, filter, sink) {
      sink.progress({ kind: 'retry' })
      sink.progress({ kind: 'path', path: [this.runtime.peer] })
      yield* sink.take([])
    }
    const { overlay, node } = await peer({}, { machine: { find } })
    const events = []
    const onProgress = (event) => {
      events.push(event)
      throw new Error('Careless')
    }
    await collect(overlay.lookup(key, { onProgress }))
    assert.deepEqual(
      events.map(({ type }) => type),
      ['overlay:retry', 'overlay:path']
    )
    assert.ok(events[1].detail.path[0].equals(node.peerId))
  })

  it('delivers events past a listener that throws, until a listener is removed', async () => {
    const [a, b] = await Promise.all([peer(), peer()])
    const messages = []
    const listener = ({ detail }) => messages.push(detail)
    b.overlay.addEventListener('message', () => assert.fail('Careless'))
    b.overlay.addEventListener('message', async () => assert.fail('Careless'))
    b.overlay.addEventListener('message', listener)
    for (const byte of [1, 2]) a.machine.tell(b.contact, Uint8Array.of(byte))
    await until(() => messages.length === 2)
    assert.ok(messages[1].from.equals(a.node.peerId))
    assert.deepEqual(new Uint8Array(messages[1].data.buffer), Uint8Array.of(2))
    b.overlay.removeEventListener('message', listener)
    assert.equal(b.overlay.listenerCount('message'), 2)
  })

  it('works out one status for a tick, and none if nobody listens', async () => {
    const { overlay, machine } = await peer()
    const status = mock.method(machine, 'status')
    const change = async () => {
      for (let i = 0; i < 3; i++) machine.runtime.host.emit({ kind: 'status' })
      await tick()
    }
    await change()
    const events = []
    overlay.addEventListener('status', ({ detail }) => events.push(detail))
    await change()
    assert.equal(status.mock.callCount(), 1)
    assert.deepEqual(events, [overlay.status()])
  })
})
