import { levelCount } from '@libp2p-overlays/addressing'
import { pyramidProtocol } from '@libp2p-overlays/pyramid/protocol'
import { Simulation } from '@libp2p-overlays/sim'
import { span, type Chapter } from './chapter.ts'

export interface PyramidFigures {
  heads: number
  levels: number
  /** The most of any source: copies beyond one for each receiver, and hops to the last receiver */
  extra: number
  depth: number
}

export function* growPyramid(sizes: number[]): Generator<PyramidFigures, void> {
  const sim = new Simulation({
    protocol: pyramidProtocol(),
    settings: { shortcuts: false },
    latencyMs: [0, 0]
  })
  for (const heads of sizes) {
    while (sim.nodes.length < heads) {
      sim
        .add({ bootstrap: sim.nodes.slice(0, 1) })
        .join(`type ${sim.nodes.length}`)
        .wait()
    }
    sim.run(5000)
    const broadcasts = sim.nodes.map((source) => {
      const text = `broadcast of ${source.peer} among ${heads}.`
      const depths = new Map([[source.peer, 0]])
      let copies = 0
      sim.tap = ({ from, to, bytes }) => {
        if (!Buffer.from(bytes).includes(text)) return
        copies++
        // The source passes its own copy on when that comes back from head 0
        if (!depths.has(to) || to === source.peer) depths.set(to, (depths.get(from) ?? NaN) + 1)
      }
      source.broadcast(new TextEncoder().encode(text)).wait()
      // Long enough for the dials that a new root needs, and too short for a repair
      sim.run(400)
      sim.tap = undefined
      if (depths.size !== heads) throw new Error(`Wrong result: the ${text} missed some`)
      return { extra: copies - (heads - 1), depth: Math.max(...depths.values()) }
    })
    const most = (field: 'extra' | 'depth'): number =>
      Math.max(...broadcasts.map((each) => each[field]))
    yield { heads, levels: levelCount(heads), extra: most('extra'), depth: most('depth') }
  }
}

export function pyramid(): Chapter {
  const rows = [
    ...growPyramid([3, 6, 7, 10, 14, 15, 21, 25, 36, 45, 50, 66, 80, 91, 105, 112, 120])
  ]
  const series = (of: (row: PyramidFigures) => number): [number, number][] =>
    rows.map((row) => [row.heads, of(row)])
  return {
    title: 'Pyramid',
    method: `Each node heads a type, and each broadcasts once. The plot has the worst source at each size. An
      incomplete pyramid's broadcast goes by way of head 0.`,
    claims: [
      {
        claim: 'A broadcast has at most one extra copy',
        measured: `${span(rows.map(({ extra }) => extra))}, for ${span(rows.map(({ heads }) => heads))} heads`,
        holds: rows.every(({ extra }) => extra <= 1)
      },
      {
        claim: 'Its hops are bounded by the levels',
        measured: `${span(rows.map(({ depth }) => depth))} hops, for ${span(rows.map(({ levels }) => levels))} levels. Those grow as √(2·heads), not as a logarithm`,
        holds: rows.every(({ depth, levels }) => depth <= levels)
      }
    ],
    plots: {
      'pyramid-broadcast': {
        title: 'A broadcast in the pyramid',
        x: 'Heads',
        y: 'Hops, or copies',
        series: [
          { name: 'Hops to the last head', points: series(({ depth }) => depth) },
          { name: 'Extra copies', points: series(({ extra }) => extra) },
          { name: '√(2·heads)', points: series(({ heads }) => Math.sqrt(2 * heads)), claimed: true }
        ]
      }
    },
    tables: []
  }
}
