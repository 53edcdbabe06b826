import assert from 'node:assert/strict'
import { count, Network, peersOf, placeOf } from './support/network.js'
import { record } from './support/wire.js'

/** With the default `failureTimeout` */
const TURN_MS = 750
const LONGEST_WAIT_MS = 2000

/** Two groups, and guests that are about to join. */
function start(guests, shortcuts = false) {
  const net = new Network({ latencyMs: [2, 10], settings: { shortcuts } })
  const [first, second] = net.populate(['a', 'b'])
  const joiners = count(guests).map(() => net.spawn({ bootstrap: [second] }))
  for (const joiner of joiners) joiner.ready().wait()
  net.settle()
  return { net, first, second, joiners }
}

/** What the queue says and hears, with the joiner as `peer`. */
function queueOf(frames) {
  return frames.flatMap(({ at, from, to, kind, method }) => {
    if (method === 'acknowledge') return [{ at, step: 'acknowledge', peer: from, head: to }]
    if (method !== 'turn') return []
    return kind === 'request'
      ? [{ at, step: 'ask', peer: from, head: to }]
      : [{ at, step: 'admit', peer: to, head: from }]
  })
}

const joinAll = (net, joiners, typeOf) =>
  queueOf(
    record(net.sim, () => {
      for (const call of joiners.map((joiner, i) => joiner.join(typeOf(i)))) call.wait()
    })
  )

const withStep = (queue, step) => queue.filter((entry) => entry.step === step)

/** The node lives on, and answers pings, but sends no acknowledgement. */
function neverAcknowledge(node) {
  const { endpoint } = node.process.runtime
  const tell = endpoint.tell.bind(endpoint)
  endpoint.tell = (to, notice, message) => notice.id === 33 || tell(to, notice, message)
}

describe('crt: the queue of joins', () => {
  it('is passed by with shortcuts', () => {
    const { net, joiners } = start(3, true)
    assert.deepEqual(
      joinAll(net, joiners, (i) => ['a', 'new'][i % 2]),
      []
    )
  })

  for (const [what, typeOf] of [
    ['existing types (Algorithm 3)', (i) => ['a', 'b'][i % 2]],
    ['new types (Algorithm 4)', (i) => `new ${i}`],
    ['one new type', () => 'new']
  ]) {
    it(`takes joins of ${what} at the first head, each after the last is acknowledged`, () => {
      const { net, first, joiners } = start(6)
      const queue = joinAll(net, joiners, typeOf)
      assert.deepEqual(new Set(queue.map(({ head }) => head)), new Set([first.peer]))
      assert.deepEqual(peersOf(withStep(queue, 'ask')), peersOf(joiners))

      const order = withStep(queue, 'admit').map(({ peer }) => peer)
      assert.deepEqual(order.toSorted(), peersOf(joiners))
      assert.deepEqual(
        queue.filter(({ step }) => step !== 'ask').map(({ step, peer }) => `${step} ${peer}`),
        order.flatMap((peer) => [`admit ${peer}`, `acknowledge ${peer}`])
      )
      net.settle()
    })
  }

  it('gives out codes and level-2 addresses in the order of arrival', () => {
    for (const [typeOf, field, base] of [
      [(i) => `new ${i}`, 'code', 2],
      [() => 'b', 'member', 1]
    ]) {
      const net = new Network()
      net.populate(['a', 'b'])
      const joiners = count(5).map(() => net.spawn())
      net.settle()
      joiners.reverse()
      joinAll(net, joiners, typeOf)
      assert.deepEqual(
        joiners.map((joiner, i) => placeOf(joiner, typeOf(i))[field]),
        count(5).map((i) => base + i)
      )
    }
  })

  it('has a joiner acknowledge a refusal too', () => {
    const net = new Network({
      options: { maxTypes: 1 },
      settings: { shortcuts: false },
      latencyMs: [2, 10]
    })
    const [, member] = net.populate(['a', 'a'])
    const frames = record(net.sim, () => assert.equal(member.join('b').settle(), 'error'))
    assert.deepEqual(
      queueOf(frames).map(({ step }) => step),
      ['ask', 'admit', 'acknowledge']
    )
  })

  for (const [fate, befall] of Object.entries({
    'never acknowledges': neverAcknowledge,
    'loses power': (node) => node.crash({ silent: true }),
    freezes: (node) => node.freeze()
  })) {
    it(`goes on after one turn's time if a joiner ${fate}`, () => {
      const { net, joiners } = start(3)
      const [silent, ...others] = joiners
      const frames = record(net.sim, () => {
        silent.join('b')
        net.sim.run(15)
        befall(silent)
        for (const call of others.map((other) => other.join('b'))) call.wait()
      })
      const queue = queueOf(frames)
      const [held, next, last] = withStep(queue, 'admit')
      assert.equal(held.peer, silent.peer)
      assert.deepEqual(peersOf(withStep(queue, 'acknowledge')), peersOf(others))
      assert.equal(Math.round(next.at - held.at), TURN_MS)
      assert.ok(last.at - next.at < TURN_MS / 2, 'the others follow each other as usual')
    })
  }

  it('lets a joiner out of turn rather than keep it behind a crowd of silent ones', () => {
    const { net, joiners } = start(11)
    const [honest, ...crowd] = joiners
    const frames = record(net.sim, () => {
      for (const node of crowd) {
        neverAcknowledge(node)
        node.join('a')
      }
      net.sim.run(15)
      honest.join('b').wait()
    })
    const [asked, admitted] = queueOf(frames).filter(({ peer }) => peer === honest.peer)
    assert.equal(Math.round((admitted.at - asked.at) / 100) * 100, LONGEST_WAIT_MS)
  })

  it('moves to the new first head when the old one dies with joiners waiting', () => {
    const { net, first, second, joiners } = start(5)
    const late = joiners.pop()
    const calls = joiners.map((joiner) => joiner.join('b'))
    net.sim.run(15)
    first.crash({ silent: true })
    for (const call of calls) call.wait()
    assert.ok(net.sim.runUntil(() => late.status().root === second.peer, 20_000))
    net.settle()
    assert.deepEqual(
      joinAll(net, [late], () => 'b').map(({ step, head }) => [step, head]),
      ['ask', 'admit', 'acknowledge'].map((step) => [step, second.peer])
    )
  })

  it('does not queue the members that return after their head has died', () => {
    const { net, second, joiners } = start(4)
    joinAll(net, joiners, () => 'b')
    net.settle()
    const frames = record(net.sim, () => {
      second.crash()
      net.sim.run(15_000)
    })
    net.settle()
    assert.deepEqual(queueOf(frames), [])
  })
})
