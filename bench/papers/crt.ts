import { crtProtocol } from '@libp2p-overlays/crt/protocol'
import { Simulation } from '@libp2p-overlays/sim'
import { cyclic, times } from '../workload.ts'
import { span, type Chapter } from './chapter.ts'

const LOOKUPS = 50

export interface CrtFigures {
  nodes: number
  /** The most hops of any request to its holder. The reply retraces them. */
  inside: number
  between: number
}

/** As many groups as each has members, so that a group is within `fanout`. */
export function measureSquare(side: number): CrtFigures {
  const sim = new Simulation({
    protocol: crtProtocol({ fanout: side }),
    settings: { shortcuts: false },
    latencyMs: [0, 0]
  })
  const nodes = side * side
  const keyOf = (i: number): { type: string; value: string } => ({
    type: `type ${i % side}`,
    value: `${i % nodes}`
  })
  for (let i = 0; i < nodes; i++)
    sim
      .add({ bootstrap: sim.nodes.slice(0, 1) })
      .announce(keyOf(i))
      .wait()
  sim.run(3000)

  const most = (offset: () => number): number =>
    Math.max(
      ...times(LOOKUPS, () => {
        const asker = sim.random.integer(0, nodes - 1)
        const holder = asker + offset()
        const [match] = cyclic(sim.nodes, asker).lookup(keyOf(holder)).wait()
        if (match?.holder.peer !== cyclic(sim.nodes, holder).peer)
          throw new Error(`Wrong result for ${holder}`)
        return match.hops
      })
    )
  const some = (): number => sim.random.integer(1, side - 1)
  return { nodes, inside: most(() => side * some()), between: most(() => side * some() + some()) }
}

export function crt(): Chapter {
  const rows = [10, 20, 50, 100].map(measureSquare)
  const sizes = `at ${span(rows.map(({ nodes }) => nodes))} nodes`
  return {
    title: 'CRT',
    method: `There are as many groups as each has members, with a \`fanout\` of that number. Each figure is the
      most of ${LOOKUPS} random lookups. Inside a group, a member that is not the head first asks the head who
      the members are. The paper assumes that it knows, and that round trip is not counted.`,
    claims: [
      {
        claim: 'A lookup inside a group takes 1 hop',
        measured: `${span(rows.map(({ inside }) => inside))}, ${sizes}`,
        holds: rows.every(({ inside }) => inside === 1)
      },
      {
        claim: 'One between groups takes at most 6, there and back',
        measured: `${span(rows.map(({ between }) => 2 * between))}, ${sizes}`,
        holds: rows.every(({ between }) => between <= 3)
      }
    ],
    plots: {
      'crt-hops': {
        title: 'Hops of a lookup in the CRT overlay',
        x: 'Nodes',
        y: 'Hops',
        logX: true,
        series: [
          {
            name: 'Between groups, and back',
            points: rows.map(({ nodes, between }) => [nodes, 2 * between])
          },
          { name: 'Inside a group', points: rows.map(({ nodes, inside }) => [nodes, inside]) }
        ]
      }
    },
    tables: []
  }
}
