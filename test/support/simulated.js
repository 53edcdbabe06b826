import { adapters, Simulation } from '@libp2p-overlays/sim'
import assert from 'node:assert/strict'
import { timingOf } from '../../packages/core/dist/runtime/timing.js'

export const peersOf = (nodes) => nodes.map(({ peer }) => peer).sort()

export const holders = (asker, key) =>
  peersOf(
    asker
      .lookup(key)
      .wait()
      .map(({ holder }) => holder)
  )

/** Simulated nodes of an overlay, each in the group of the type for its index. */
export function simulated(overlay, size, typeOf, options) {
  const sim = new Simulation({ protocol: adapters[overlay.name].standard(), ...options })
  const nodes = Array.from({ length: size }, (_, i) => {
    const node = sim.add({ bootstrap: sim.nodes.slice(0, 1) })
    node.join(typeOf(i)).wait()
    return node
  })
  const live = () => sim.nodes.filter(({ state }) => state !== 'down')
  const views = () => live().map((node) => ({ ...node.status(), peer: node.peer }))

  return {
    sim,
    nodes,
    live,
    views,

    /** The node that has a role: `root`, `router` or `forwarder`. */
    pick(role, type) {
      const peer = overlay[role](views(), type)
      return live().find((node) => node.peer === peer) ?? assert.fail(`No node is a ${role}`)
    },

    /** What each live node sends in this much time, with no call made. */
    upkeep(ms) {
      const before = new Map(live().map((node) => [node, { ...node.sent }]))
      sim.run(ms)
      return [...before].map(([node, { frames, bytes }]) => ({
        frames: node.sent.frames - frames,
        bytes: node.sent.bytes - bytes,
        links: node.status().links.length
      }))
    }
  }
}

/**
 * Options under which nodes check on each other at this interval. A long `failureTimeout` alone does
 * not do it: the interval is capped at 2 s, so that a takeover is prompt.
 */
export function unhurried(overlay, heartbeatMs) {
  const protocol = adapters[overlay.name].standard()
  const failureTimeout = 5 * heartbeatMs
  return {
    settings: { failureTimeout },
    idleMs: 3 * failureTimeout,
    protocol: {
      ...protocol,
      create(runtime, holdings) {
        Object.assign(runtime.timing, timingOf(runtime.settings, heartbeatMs))
        return protocol.create(runtime, holdings)
      }
    }
  }
}
