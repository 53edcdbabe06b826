/** The demo's nodes on the live map. */
import { count } from '../layout.ts'
import type { Network } from '../map/network.ts'
import { Reporter } from '../map/reporter.ts'
import { showMap } from '../map/server.ts'
import { aborted } from '../node/interruption.ts'
import type { Terminal } from '../terminal.ts'
import { deal, HIT, MAX_NODES, MAX_TYPES } from './catalogue.ts'
import { Stage, type Actor } from './stage.ts'
import type { TourOptions } from './tour.ts'

interface ExhibitOptions extends TourOptions {
  port: number
  signal: AbortSignal
}

export async function exhibit(options: ExhibitOptions, terminal: Terminal): Promise<void> {
  const { name, entry, nodes, port, signal } = options
  // Nodes that are added later bring further types
  const stage = await Stage.open(entry, MAX_TYPES)
  try {
    await stage.fill(nodes, terminal, signal)
    const map = await showMap(networkOf(stage, name), port)
    terminal.print(
      `The ${name} overlay has ${count(nodes, 'real node')} on 127.0.0.1. Ctrl-C ends them.`,
      `The map is at ${map.url}`
    )
    await aborted(signal)
    await map.close()
  } finally {
    await stage.close()
  }
}

function networkOf(stage: Stage, name: string): Network {
  const { entry } = stage
  const reporters = new WeakMap<Actor, Reporter>()
  const actorOf = (peer: string): Actor | undefined =>
    stage.actors.find(({ node }) => node.peerId.equals(peer))
  let dealt = stage.actors.length

  return {
    title: `The ${name} overlay`,
    entry,
    example: HIT,
    labelOf: (peer) => stage.labelOf(peer),
    actors: () => new Map(stage.actors.map(({ node, overlay }) => [`${node.peerId}`, overlay])),

    survey() {
      const reports = stage.actors.map((actor) => {
        const reporter = reporters.get(actor) ?? new Reporter(actor.node, entry)
        reporters.set(actor, reporter)
        return [`${actor.node.peerId}`, reporter.report()] as const
      })
      return Promise.resolve(new Map(reports))
    },

    async add() {
      if (stage.actors.length >= MAX_NODES)
        throw new Error(`The demo has at most ${MAX_NODES} nodes`)
      const { node } = await stage.add(deal(++dealt).at(-1) ?? [])
      return `${node.peerId}`
    },

    async kill(peer) {
      const victim = actorOf(peer)
      if (victim === undefined) throw new Error('Choose a living node on the map first')
      if (stage.actors.length === 1) throw new Error('Nobody could take over from the only node')
      await stage.kill(victim)
    }
  }
}
