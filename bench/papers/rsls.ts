import { table } from '../markdown.ts'
import { isLogarithmic, span, type Chapter } from './chapter.ts'
import { growScope, type ScopeFigures } from './scope.ts'

export function rsls(): Chapter {
  const rows = [...growScope([100, 300, 1000, 3000, 10_000, 30_000])]
  const series = (of: (row: ScopeFigures) => number): [number, number][] =>
    rows.map((row) => [row.members, of(row)])
  const half = ({ members }: ScopeFigures): number => Math.log2(members) / 2
  const joins = series(({ joinFrames }) => joinFrames)
  const axis = { x: 'Members', logX: true }
  return {
    title: 'RSLS',
    method: `One scope grows a member at a time. Hops are the mean of 1,000 lookups between random members. A
      join is the mean of the last 50. Upkeep aside, it counts the frames of all nodes, with replies
and the head's bookkeeping,
      where the paper counts only the search for a father and the news to neighbours.`,
    claims: [
      {
        claim: 'A lookup takes about (log₂ N)/2 hops',
        measured: `Off by ${span(
          rows.map((row) => row.meanHops - half(row)),
          2
        )}`,
        holds: rows.every((row) => Math.abs(row.meanHops - half(row)) <= 1)
      },
      {
        claim: 'The tree stays saturated enough for a depth of O(log N)',
        measured: `Saturation ${span(
          rows.map(({ saturation }) => saturation),
          2
        )}, depth ${span(rows.map(({ depth }) => depth))}`,
        holds: isLogarithmic(series(({ depth }) => depth))
      },
      {
        claim: 'A join costs O(log N) messages',
        measured: `${span(joins.map(([, frames]) => frames))} frames, for ${span(joins.map(([members]) => members))} members`,
        holds: isLogarithmic(joins)
      }
    ],
    plots: {
      'rsls-hops': {
        ...axis,
        title: 'Hops of a lookup in RSLS',
        y: 'Mean hops',
        series: [
          { name: 'Measured', points: series(({ meanHops }) => meanHops) },
          { name: '(log₂ N)/2', points: series(half), claimed: true }
        ]
      },
      'rsls-saturation': {
        ...axis,
        title: 'Saturation of the prefix tree',
        y: 'N / 2^depth',
        series: [{ name: 'Measured', points: series(({ saturation }) => saturation) }]
      },
      'rsls-joins': {
        ...axis,
        title: 'The cost of a join in RSLS',
        y: 'Frames',
        series: [{ name: 'Measured', points: joins }]
      }
    },
    tables: [
      table(
        ['Members', 'Depth', 'Saturation', 'Mean hops', '(log₂ N)/2', 'Frames for a join'],
        rows.map((row) => [
          row.members,
          row.depth,
          row.saturation,
          row.meanHops,
          half(row),
          row.joinFrames
        ])
      )
    ]
  }
}
