import { testnet } from '@libp2p-overlays/testnet'
import { MemoryDatastore } from 'datastore-core'
import assert from 'node:assert/strict'
import { POSITION_AT_ONCE } from './release/library.js'
import { underTraffic } from './release/traffic.js'
import { lanes } from './support/lanes.js'
import { assertFindable, count, id, of, populate, viewsOf } from './support/nodes.js'
import { overlays } from './support/overlays.js'
import { eachRelease, mixedFactory } from './support/release.js'
import { eventually, FAILURE_MS, MERGE_MS, TAKEOVER_MS } from './support/waiting.js'

const NODES = 5

const ENDINGS = {
  stops: (net, node) => node.stop(),
  'is killed': (net, node) => net.kill(node)
}

const ageOf = (released) => (released ? 'released' : 'current')

eachRelease('real nodes', (release) => {
  const nets = []
  // Comes first, so that a test which has hung ends with its nodes.
  after(() => Promise.all(nets.map((net) => net.stop())))
  const overlapping = lanes()

  for (const overlay of overlays) {
    const shared = {
      ...overlay.narrow,
      ...POSITION_AT_ONCE[overlay.name],
      failureTimeout: FAILURE_MS
    }
    const settled = (nodes) => eventually(() => overlay.assertStructure(viewsOf(nodes)), MERGE_MS)

    /** Runs a test on a network with two types. Each node keeps its datastore through a restart. */
    function test(title, isReleased, body) {
      overlapping(`${overlay.name}: ${title}`, async () => {
        const datastores = count(NODES).map(() => new MemoryDatastore())
        const net = await testnet({
          overlay: await mixedFactory(overlay.name, release),
          nodes: NODES,
          init: (i) => ({ ...shared, released: isReleased(i) }),
          libp2p: (i) => ({ datastore: datastores[i] })
        })
        nets.push(net)
        try {
          const held = await populate(net.nodes, (i) => `type ${i % 2}`)
          await settled(net.nodes)
          await body(net, held)
        } finally {
          await net.stop()
        }
      })
    }

    for (const [ending, end] of Object.entries(ENDINGS)) {
      test(
        `each node in turn ${ending}, and comes back upgraded`,
        () => true,
        async (net, held) => {
          for (const entry of held) {
            const others = net.nodes.filter((node) => node !== entry.node)
            await underTraffic(others, held, async () => {
              await end(net, entry.node)
              entry.node = await net.restart(entry.node, { released: false })
              await settled(net.nodes)
            })
            // The upgraded node announces what the released one has left in the datastore.
            await eventually(() => assertFindable(net.nodes, held))
          }
        }
      )

      // The first two nodes lead, and only nodes of the other version are left to follow them.
      for (const leaders of [true, false]) {
        test(
          `${ageOf(!leaders)} nodes take over as a ${ageOf(leaders)} router, and then the root, ${ending}`,
          (i) => (i < 2 ? leaders : !leaders),
          async (net, held) => {
            const [root, router, ...deputies] = net.nodes
            assert.equal(overlay.root(viewsOf(net.nodes)), id(root))
            assert.ok(overlay.routes(viewsOf([router])[0]), 'the second node routes')
            for (const leaver of [router, root]) {
              const others = net.nodes.filter((node) => node !== leaver)
              await underTraffic(others, held, async () => {
                await end(net, leaver)
                await settled(others)
              })
              await eventually(() => assertFindable(others, held), TAKEOVER_MS)
            }
            assert.ok(deputies.some((node) => of(node).status().counters.takeovers > 0))
          }
        )
      }
    }
  }
})
