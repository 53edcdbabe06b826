import assert from 'node:assert/strict'
import { count, holders, Network, peersOf, placeOf } from './support/network.js'

const addressesOf = (nodes, type) => nodes.map((node) => placeOf(node, type).address)
const ascending = (numbers) => numbers.toSorted((a, b) => a - b)

describe('pyramid: codes and addresses', () => {
  for (const [maxTypes, n] of [
    [5, 5],
    [undefined, 1024]
  ]) {
    it(`gives member j of the i-th type the address i + j * ${n}`, () => {
      const net = new Network({ options: { maxTypes } })
      // Types come in an order other than that of their names
      const types = ['c', 'a', 'b']
      const nodes = net.populate(count(12).map((k) => types[k % 3]))
      for (const [i, type] of types.entries()) {
        const cluster = nodes.filter((_, k) => k % 3 === i)
        assert.deepEqual(addressesOf(cluster, type), [i, i + n, i + 2 * n, i + 3 * n])
        assert.deepEqual(net.table()[i], [i, type, cluster[0].peer])
      }
    })
  }

  it('gives a peer an address in each of its clusters', () => {
    const net = new Network({ options: { maxTypes: 10 } })
    const [, , node] = net.populate(['a', 'b', 'a'])
    node.join('b').wait()
    node.join('c').wait()
    net.settle()
    assert.deepEqual(
      node.status().clusters.map(({ type, role, address }) => [type, role, address]),
      [
        ['a', 'member', 10],
        ['b', 'member', 11],
        ['c', 'head', 2]
      ]
    )
  })

  for (const how of ['leave', 'stop']) {
    const depart = (node, type) => (how === 'leave' ? node.leave(type).wait() : node.stop())

    for (const emptied of [0, 2, 3]) {
      it(`moves later codes down when cluster ${emptied} empties by ${how}()`, () => {
        const net = new Network({ options: { maxTypes: 10 } })
        const types = ['a', 'b', 'c', 'd']
        const nodes = net.populate([...types, ...types])
        for (const node of [nodes[emptied], nodes[emptied + 4]]) {
          depart(node, types[emptied])
          net.settle()
        }

        const rest = count(4).filter((i) => i !== emptied)
        assert.deepEqual(
          net.table(),
          rest.map((i, code) => [code, types[i], nodes[i].peer])
        )
        for (const [code, i] of rest.entries()) {
          const [type, member] = [types[i], nodes[i + 4]]
          assert.deepEqual(addressesOf([nodes[i], member], type), [code, code + 10])
          for (const asker of net.nodes) {
            assert.deepEqual(holders(asker, { type, value: member.peer }), [member.peer])
          }
        }
        assert.equal(placeOf(net.add('e'), 'e').address, 3)
        net.settle()
        for (const sender of net.nodes) net.broadcast(sender)
      })
    }

    it(`hands a head's code and address to its successor on ${how}()`, () => {
      const net = new Network()
      const [first, head, last, ...members] = net.populate(['a', 'b', 'c', 'b', 'b'])
      const [named] = placeOf(head, 'b').successors
      depart(head, 'b')
      net.settle()
      assert.deepEqual(net.table(), [
        [0, 'a', first.peer],
        [1, 'b', named],
        [2, 'c', last.peer]
      ])
      const successor = members.find(({ peer }) => peer === named)
      assert.deepEqual(addressesOf([successor], 'b'), [1])
    })
  }

  it('gives the address of a member that left to the next that joins', () => {
    const net = new Network({ options: { maxTypes: 10 } })
    const [head, leaver, stays] = net.populate(['a', 'a', 'a'])
    leaver.leave('a').wait()
    const [newcomer] = net.populate(['a'])
    assert.deepEqual(ascending(addressesOf([head, stays, newcomer], 'a')), [0, 10, 20])
  })

  for (const seed of count(5)) {
    it(`numbers a crowd that joins at once, through any member, without holes (seed ${seed})`, () => {
      const net = new Network({ options: { maxTypes: 10 }, latencyMs: [2, 30], seed })
      const early = net.populate(['0', '1', '0'])
      const crowd = count(42).map((k) => net.spawn({ bootstrap: [early[k % 3]] }))
      const calls = crowd.map((node, k) => node.announce({ type: `${k % 7}`, value: 'v' }))
      for (const call of calls) call.wait()

      const clusterOf = (i) => crowd.filter((_, k) => k % 7 === i)
      for (const i of count(7)) {
        assert.deepEqual(holders(crowd[0], { type: `${i}`, value: 'v' }), peersOf(clusterOf(i)))
      }
      net.settle()
      assert.equal(net.table().length, 7)
      for (const [code, type] of net.table()) {
        const cluster = net.nodes.filter((node) => node.status().types.includes(type))
        assert.deepEqual(
          ascending(addressesOf(cluster, type)),
          cluster.map((_, j) => code + j * 10)
        )
      }
    })
  }
})
