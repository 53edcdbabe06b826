import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { id, viewsOf } from './nodes.js'
import { overlays } from './overlays.js'
import { eventually } from './waiting.js'

/** Declares the same tests for each overlay. Their networks are stopped after each test. */
export function eachOverlay(title, declare, shared = {}) {
  for (const overlay of overlays) {
    describe(`${overlay.name}: ${title}`, () => {
      const nets = []
      afterEach(() => Promise.all(nets.splice(0).map((net) => net.stop())))

      async function start(nodes, init = {}, libp2p) {
        const initOf = (i) => ({ ...shared, ...(typeof init === 'function' ? init(i) : init) })
        const net = await testnet({ overlay: overlay.factory, nodes, init: initOf, libp2p })
        nets.push(net)
        return net
      }

      /** Waits until the nodes make up one sound overlay. */
      const settled = (nodes, ms) => eventually(() => overlay.assertStructure(viewsOf(nodes)), ms)

      /** The node that has a role: `root`, `router` or `forwarder`. */
      function pick(role, nodes, type) {
        const peer = overlay[role](viewsOf(nodes), type)
        return nodes.find((node) => id(node) === peer) ?? assert.fail(`No node is a ${role}`)
      }

      declare({ overlay, start, settled, pick })
    })
  }
}

/** The same, once with indexes and route caches and once along the paper's paths. */
export function eachMode(title, declare, shared = {}) {
  eachOverlay(title, declare, shared)
  eachOverlay(`${title}, without shortcuts`, declare, { ...shared, shortcuts: false })
}
