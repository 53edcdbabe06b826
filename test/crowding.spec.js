/** A node with more askers than `maxLinks`. In rsls no one node serves a type's lookups. */
import assert from 'node:assert/strict'
import { count, holders, id, of, populate } from './support/nodes.js'
import { overlays } from './support/overlays.js'
import { holders as simulatedHolders, simulated } from './support/simulated.js'
import { eachOverlay } from './support/suite.js'
import { eventually } from './support/waiting.js'

const typeOf = (i) => (i % 2 === 0 ? 'even' : 'odd')

eachOverlay('a crowded node', ({ overlay, start, settled }) => {
  if (overlay.name === 'rsls') return

  it('comes to serve all its askers over the links that it has', async () => {
    const net = await start(14, { maxLinks: 8, ...overlay.narrow })
    const held = await populate(net.nodes, () => 'file')
    await settled(net.nodes)
    let opened = 0
    for (const node of net.nodes) node.addEventListener('connection:open', () => opened++)
    await eventually(async () => {
      opened = 0
      for (const asker of count(3).flatMap(() => net.nodes))
        assert.deepEqual(await holders(asker, held[0]), [id(held[0].node)])
      assert.equal(opened, 0)
      for (const node of net.nodes) assert.ok(of(node).life.links.openPeers().length <= 8)
    })
  })
})

for (const overlay of overlays.filter(({ name }) => name !== 'rsls')) {
  describe(`${overlay.name}: a crowded node, simulated`, () => {
    const key = { type: 'even', value: 'wanted' }
    const leader = overlay.name === 'hup' ? 'root' : 'router'
    let net, asker, leaders

    // Each leader tells a node deep in a tree that it has no room for it
    beforeEach(() => {
      net = simulated(overlay, 60, typeOf, { settings: { maxLinks: 6 } })
      net.nodes[2].announce(key).wait()
      net.sim.run(60_000)
      leaders = [...new Set(['even', 'odd'].map((type) => net.pick(leader, type)))]
      const isFar = (node) => leaders.every(({ peer }) => !node.status().links.includes(peer))
      asker = net.nodes.findLast((node, i) => typeOf(i) === 'odd' && isFar(node))
      for (const type of ['even', 'odd']) asker.lookup({ ...key, type }).wait()
      for (const each of leaders) net.sim.connect(each, asker)
      net.sim.run(1000)
      for (const each of leaders) each.process.runtime.endpoint.shed(asker.peer)
      net.sim.run(1000)
    })

    /** To whom the asker sends a lookup, which must find the holder. */
    function gates() {
      const asked = []
      net.sim.tap = ({ from, to, bytes }) => {
        if (from === asker.peer && Buffer.from(bytes).includes(key.value)) asked.push(to)
      }
      assert.deepEqual(simulatedHolders(asker, key), ['n2'])
      return asked
    }

    it('is asked over standing links for a while, and then directly again', () => {
      for (const asked of [gates(), gates()]) {
        assert.equal(asked.length, 1)
        assert.ok(asker.status().links.includes(asked[0]))
      }
      const types = asker.types().wait()
      assert.deepEqual(types.sort(), ['even', 'odd'])
      net.sim.run(120_000)
      assert.deepEqual(gates(), [net.pick(leader, 'even').peer])
    })

    it('is asked directly, or has a successor asked, when the way up is broken', () => {
      const [parent] = gates()
      net.nodes.find(({ peer }) => peer === parent).crash()
      const last = gates().at(-1)
      const successors = leaders.flatMap((each) => each.status().clusters?.[0].successors ?? [])
      assert.ok([...leaders.map(({ peer }) => peer), ...successors].includes(last), last)
    })
  })
}
