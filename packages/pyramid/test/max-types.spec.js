import assert from 'node:assert/strict'
import { count, holders, Network } from './support/network.js'

const refusal = { name: 'LimitExceededError', message: /limit of 3 types \(maxTypes\)/ }
const resource = (type, value, ...data) => ({ type, value, data: Uint8Array.from(data) })

function start(types) {
  const net = new Network({ options: { maxTypes: 3 }, latencyMs: [2, 30] })
  return { net, nodes: net.populate(types) }
}

/** All that an application can see of each node and of the overlay, but for links and counters. */
function snapshot(net) {
  return net.nodes.map((node) => {
    const { types, resources, heads, clusters } = node.status()
    const found = node
      .types()
      .wait()
      .map((type) => ({
        type,
        members: node.members(type).wait(),
        matches: node
          .search({ type })
          .wait()
          .map(({ value, data, holder }) => [holder.peer, value, data && [...data]])
      }))
    return { types, resources, heads, clusters, found }
  })
}

describe('pyramid: maxTypes', () => {
  for (const [who, index] of [
    ['head 0', 0],
    ['another head', 1],
    ['a member', 3]
  ]) {
    it(`refuses ${who} one type more, and changes nothing`, () => {
      const { net, nodes } = start(['a', 'b', 'c', 'a'])
      const node = nodes[index]
      const [own] = node.status().types
      node.announce(resource(own, 'kept', 1)).wait()
      const before = snapshot(net)

      const batch = [resource(own, 'kept', 2), resource(own, 'new'), resource('c', 'new')]
      for (const call of [
        () => node.join('d'),
        () => node.announce(resource('d', 'v')),
        () => node.announce([...batch, resource('d', 'v')])
      ]) {
        assert.throws(() => call().wait(), refusal)
        assert.deepEqual(snapshot(net), before, 'at once')
        net.settle()
        assert.deepEqual(snapshot(net), before, 'later')
      }
    })
  }

  it('takes back what was accepted of a refused call, although the call is aborted meanwhile', () => {
    const { net, nodes } = start(['a', 'b', 'c', 'b'])
    const [root, asker, , holder] = nodes
    // The refusal comes only after the other types have accepted their values.
    root.freeze()
    net.sim.after(500, () => root.thaw())
    const call = holder.announce([resource('b', 'new'), resource('c', 'new'), resource('d', 'v')])
    assert.ok(net.sim.runUntil(() => !holder.status().types.includes('d'), 5000))
    assert.equal(call.outcome, 'pending')
    call.end('stopped')
    net.settle()
    assert.deepEqual(holders(asker, { type: 'b', value: 'new' }), [])
  })

  it('refuses a client, and leaves no stand-in behind', () => {
    const { net } = start(['a', 'b', 'c'])
    const client = net.add('a', { settings: { clientMode: true } })
    net.settle()
    const before = snapshot(net)
    assert.throws(() => client.announce(resource('d', 'v')).wait(), refusal)
    net.settle()
    assert.deepEqual(snapshot(net), before)
  })

  it('gives the last code back when a call wants two', () => {
    const { net, nodes } = start(['a', 'b', 'a'])
    const before = snapshot(net)
    assert.throws(() => nodes[2].announce([resource('c', 'v'), resource('d', 'v')]).wait(), refusal)
    net.settle()
    assert.deepEqual(snapshot(net), before)
  })

  it('gives the last code to one of several that claim it at once', () => {
    const { net, nodes } = start(['a', 'b', 'a', 'b', 'a'])
    const calls = count(5).map((i) => nodes[i].join(`new ${i}`))
    const outcomes = calls.map((call) => (call.settle() === 'ok' ? 'ok' : call.error?.name))
    assert.deepEqual(outcomes.toSorted(), [...count(4).map(() => 'LimitExceededError'), 'ok'])
    net.settle()
    assert.deepEqual(nodes[0].types().wait(), ['a', 'b', `new ${outcomes.indexOf('ok')}`])
  })

  it('has room again as soon as a type has been left', () => {
    const { nodes } = start(['a', 'b', 'c', 'a'])
    assert.throws(() => nodes[3].join('d').wait(), refusal)
    nodes[1].leave('b').wait()
    nodes[3].announce(resource('d', 'v')).wait()
    assert.deepEqual(holders(nodes[1], { type: 'd', value: 'v' }), [nodes[3].peer])
  })
})
