import assert from 'node:assert/strict'
import { count, Network, peersOf, placeOf } from './support/network.js'

const typesUpTo = (size) => count(size).map((i) => `type ${i}`)
const receiversOf = (copies) => copies.map(([, to]) => to).sort()
const others = (nodes, sender) => peersOf(nodes.filter((node) => node !== sender))

/** Copies among heads as 'from>to', by code. The head with code i is the peer `n<i>`. */
const edgesOf = (copies) => copies.map((copy) => copy.map((p) => p.slice(1)).join('>')).sort()
const edges = (text) => text.split(' ').sort()

describe('pyramid: broadcasts over the heads', () => {
  function pyramidOf(size, options, shortcuts = false) {
    const net = new Network({ options, settings: { shortcuts } })
    return { net, heads: net.populate(typesUpTo(size)) }
  }

  it('runs down both branches of the root, then left from the right branch', () => {
    const { net, heads } = pyramidOf(10)
    assert.deepEqual(edgesOf(net.broadcast(heads[0])), edges('0>1 1>3 3>6 0>2 2>5 5>9 2>4 4>7 5>8'))
  })

  it('runs right from the left branch in the mirror image', () => {
    const { net, heads } = pyramidOf(10, { mirror: true })
    assert.deepEqual(edgesOf(net.broadcast(heads[0])), edges('0>1 1>3 3>6 0>2 2>5 5>9 1>4 4>8 3>7'))
  })

  it('goes through head 0 in an incomplete mirror image, with one extra copy', () => {
    const { net, heads } = pyramidOf(8, { mirror: true })
    assert.deepEqual(edgesOf(net.broadcast(heads[3])), edges('3>0 0>1 1>3 3>6 0>2 2>5 1>4 3>7'))
  })

  it("lets each source choose its image, whatever the others' option says", () => {
    const net = new Network()
    const heads = typesUpTo(6).map((type, i) => net.add(type, { options: { mirror: i === 0 } }))
    net.settle()
    assert.deepEqual(edgesOf(net.broadcast(heads[0])), edges('0>1 0>2 1>3 1>4 2>5'))
    assert.deepEqual(edgesOf(net.broadcast(heads[1])), edges('1>2 1>3 2>4 3>5 3>0'))
  })

  for (const shortcuts of [false, true]) {
    it(`delivers once when head 1 is head 6 too (Example 1), shortcuts: ${shortcuts}`, () => {
      const { net, heads } = pyramidOf(6, {}, shortcuts)
      heads[1].join('type 6').wait()
      const members = net.populate(typesUpTo(7))
      members[1].join('type 6').wait()
      net.settle()
      assert.deepEqual(
        heads[1].status().clusters.map(({ role, address }) => [role, address]),
        [
          ['head', 1],
          ['head', 6]
        ]
      )
      for (const sender of net.nodes) {
        const extra = net.broadcast(sender).length - (net.nodes.length - 1)
        assert.ok(extra <= (shortcuts ? 0 : 1), `${extra} extra copies from ${sender.peer}`)
      }
    })
  }
})

describe('pyramid: fan-out inside a cluster', () => {
  function clusterOf(fanouts) {
    const net = new Network()
    const nodes = fanouts.map((fanout) => net.add('fans', { options: { fanout } }))
    net.settle()
    return { net, nodes }
  }

  it('is a star of 16 by default, and a tree from the next member on', () => {
    const { net, nodes } = clusterOf(count(17).map(() => undefined))
    const sendersOf = () => new Set(net.broadcast(nodes[0], { type: 'fans' }).map(([from]) => from))
    assert.deepEqual(sendersOf(), new Set([nodes[0].peer]))
    net.populate(['fans'])
    assert.equal(sendersOf().size, 2)
  })

  const mixed = [4, ...count(39).map((i) => [2, 2, 2, 4, 2, 2, 6][i % 7])]

  it('has no member send down more copies than its fanout, and each receive one', () => {
    const { net, nodes } = clusterOf(mixed)
    for (const type of ['fans', undefined]) {
      for (const sender of nodes.filter((_, i) => i % 4 === 0)) {
        const copies = net.broadcast(sender, { type })
        assert.deepEqual(receiversOf(copies), others(nodes, sender))
        for (const [i, node] of nodes.entries()) {
          const { parent } = placeOf(node, 'fans')
          const down = copies.filter(([from, to]) => from === node.peer && to !== parent).length
          assert.ok(down <= mixed[i], `${node.peer} sent ${down}, with a fanout of ${mixed[i]}`)
        }
      }
    }
  })

  it('puts no member below a less able one, however late it joins', () => {
    const { nodes } = clusterOf(mixed)
    const fanouts = new Map(nodes.map(({ peer }, i) => [peer, mixed[i]]))
    const forwarders = nodes.slice(1).filter((node) => placeOf(node, 'fans').children.length > 0)
    assert.ok(forwarders.length > 3)
    for (const node of forwarders) {
      for (const child of placeOf(node, 'fans').children) {
        assert.ok(fanouts.get(child) <= fanouts.get(node.peer), `${child} is below ${node.peer}`)
      }
    }
  })

  it("keeps a group's broadcast inside its cluster", () => {
    const { net, nodes } = clusterOf(count(9).map(() => 2))
    const [, outsider] = net.populate(['other', 'other'])
    const group = { type: 'fans', receivers: nodes }
    assert.deepEqual(receiversOf(net.broadcast(nodes[8], group)), others(nodes, nodes[8]))
    // An outsider needs its own head only until it has learnt who heads the group
    net.broadcast(outsider, group)
    assert.deepEqual(receiversOf(net.broadcast(outsider, group)), peersOf(nodes))
  })
})
