import { testnet } from '@libp2p-overlays/testnet'
import assert from 'node:assert/strict'
import { lanes } from './lanes.js'
import { id, viewsOf } from './nodes.js'
import { overlays } from './overlays.js'
import { eventually } from './waiting.js'

const AS_IN_PAPER = { shortcuts: false }

/** Ends the title of a test that is so long that `npm test` runs it on one overlay only. */
export const longUnless = (name, overlay) => (overlay.name === name ? '' : ' (long)')

/** Declares the same tests for each overlay. Their networks are stopped after each test. */
export function eachOverlay(title, declare, shared = {}) {
  for (const overlay of overlays) {
    describe(`${overlay.name}: ${title}`, () => {
      const { start, stop } = networks(overlay, shared)
      afterEach(stop)
      declare({ ...rolesOf(overlay), start })
    })
  }
}

/** The same, once with indexes and route caches and once along the paper's paths. */
export function eachMode(title, declare) {
  eachOverlay(title, declare)
  eachOverlay(`${title}, without shortcuts`, declare, AS_IN_PAPER)
}

/**
 * Like `eachOverlay`, for tests that spend their time waiting for time-outs. They are declared with
 * `test` or `testEachMode`, overlap in time, and are each handed a `start` of their own.
 */
export function sideBySide(title, declare) {
  for (const overlay of overlays) {
    describe(`${overlay.name}: ${title}`, () => {
      const all = []
      // Comes first, so that a test which has hung ends with its nodes
      after(() => Promise.all(all.map(({ stop }) => stop())))
      const overlapping = lanes()

      function test(name, body, shared = {}) {
        const own = networks(overlay, shared)
        all.push(own)
        overlapping(name, () => body(own.start).finally(own.stop))
      }

      function testEachMode(name, body) {
        test(name, body)
        test(`${name}, without shortcuts`, body, AS_IN_PAPER)
      }

      declare({ ...rolesOf(overlay), test, testEachMode })
    })
  }
}

function networks(overlay, shared) {
  const nets = []
  return {
    async start(nodes, init = {}, libp2p) {
      const initOf = (i) => ({ ...shared, ...(typeof init === 'function' ? init(i) : init) })
      const net = await testnet({ overlay: overlay.factory, nodes, init: initOf, libp2p })
      nets.push(net)
      return net
    },
    stop: () => Promise.all(nets.splice(0).map((net) => net.stop()))
  }
}

function rolesOf(overlay) {
  return {
    overlay,

    /** Waits until the nodes make up one sound overlay. */
    settled: (nodes, ms) => eventually(() => overlay.assertStructure(viewsOf(nodes)), ms),

    /** The node that has a role: `root`, `router` or `forwarder`. */
    pick(role, nodes, type) {
      const peer = overlay[role](viewsOf(nodes), type)
      return nodes.find((node) => id(node) === peer) ?? assert.fail(`No node is a ${role}`)
    }
  }
}
