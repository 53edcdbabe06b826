import type { Command } from '../command.ts'
import { MAX_NODES } from '../demo/catalogue.ts'
import { MAP_FLAGS, mapPortOf } from '../map/flags.ts'
import { untilInterrupted } from '../node/interruption.ts'
import { DEFAULT_OVERLAY, entryOf, OVERLAY_FLAG } from '../overlays/registry.ts'

const DEFAULT_NODES = 12

export const demo: Command = {
  name: 'demo',
  summary: 'Start real nodes on this machine, and watch them find, tell and recover',
  description: `Starts real libp2p nodes on 127.0.0.1 and draws their overlay. Shows a lookup, a
    miss, a fuzzy search and a broadcast, then kills a node that others depend on. Every result is
    checked against what the nodes hold, and the exit status is 1 if one is wrong. With --ui the
    nodes stay until Ctrl-C, and you do these things yourself on a live map.`,
  flags: {
    overlay: OVERLAY_FLAG,
    nodes: { value: 'N', help: `From 1 to ${MAX_NODES} (default ${DEFAULT_NODES})` },
    ...MAP_FLAGS
  },
  examples: ['--nodes 20', '--overlay crt --ui'],

  async run(flags, { overlays, terminal }) {
    const name = flags.text('overlay') ?? DEFAULT_OVERLAY
    const entry = entryOf(overlays, name)
    const nodes = flags.integer('nodes', 1, MAX_NODES) ?? DEFAULT_NODES
    const port = mapPortOf(flags)
    if (port !== undefined) {
      return untilInterrupted(async (signal) => {
        const { exhibit } = await import('../demo/exhibit.ts')
        await exhibit({ name, entry, nodes, port, signal }, terminal)
      })
    }
    // libp2p takes most of a second to load, which help and errors of usage need not wait for
    const { tour } = await import('../demo/tour.ts')
    await tour({ name, entry, nodes }, terminal)
  }
}
