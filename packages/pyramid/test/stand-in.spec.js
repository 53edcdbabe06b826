import assert from 'node:assert/strict'
import { holders, Network, peersOf, placeOf } from './support/network.js'

const key = { type: 'tabs', value: 'open' }

for (const shortcuts of [true, false]) {
  describe(`pyramid: a type that only clients hold, shortcuts: ${shortcuts}`, () => {
    function start() {
      const net = new Network({ settings: { shortcuts }, latencyMs: [2, 30] })
      const servers = net.populate(['a', 'b', 'b'])
      const clients = [0, 1].map(() => net.spawn({ settings: { clientMode: true } }))
      for (const client of clients) client.announce(key).wait()
      net.settle()
      const standIn = () => net.nodes.find((node) => placeOf(node, 'tabs')?.role === 'stand-in')
      return { net, servers, clients, standIn }
    }

    it('is headed by a member that is not in its group', () => {
      const { net, servers, clients, standIn } = start()
      assert.ok(servers.includes(standIn()))
      assert.deepEqual(net.table()[2], [2, 'tabs', standIn().peer])
      assert.ok(!standIn().status().types.includes('tabs'))
      for (const client of clients) {
        const { role, children } = placeOf(client, 'tabs')
        assert.deepEqual({ role, children }, { role: 'member', children: [] })
      }
      for (const node of net.nodes) {
        assert.deepEqual(holders(node, key), peersOf(clients))
        assert.deepEqual(peersOf(node.members('tabs').wait()), peersOf(clients))
        net.broadcast(node, { type: 'tabs', receivers: clients })
        net.broadcast(node)
      }
    })

    for (const how of ['stop', 'crash']) {
      it(`gets another stand-in after a ${how} of the first`, () => {
        const { net, servers, clients, standIn } = start()
        const first = standIn()
        first[how]()
        const moved = () => clients.every((client) => placeOf(client, 'tabs').head !== first.peer)
        assert.ok(net.sim.runUntil(moved, 20_000))
        net.settle()
        assert.ok(servers.includes(standIn()))
        for (const node of net.nodes) assert.deepEqual(holders(node, key), peersOf(clients))
      })
    }

    it('makes the stand-in its head if that joins the group', () => {
      const { net, clients, standIn } = start()
      const node = standIn()
      node.announce(key).wait()
      net.settle()
      assert.equal(placeOf(node, 'tabs').role, 'head')
      assert.deepEqual(holders(clients[0], key), peersOf([node, ...clients]))
    })

    it('is gone when the last client has left', () => {
      const { net, servers, clients, standIn } = start()
      for (const client of clients) client.leave('tabs').wait()
      net.settle()
      assert.equal(standIn(), undefined)
      assert.deepEqual(servers[0].types().wait(), ['a', 'b'])
    })
  })
}
