import { levelOf } from '@libp2p-overlays/addressing'
import { groupBy } from '../group-by.ts'
import { box, groupsOf } from './box.ts'
import { centreOf, compose, type Chart, type Line, type Placed, type Seat } from './chart.ts'

const GAP = { x: 44, y: 48 }

export function chartPyramid(seats: Seat[]): Chart {
  const boxes = groupsOf(seats).map((group, code) => ({ chart: box(group), level: levelOf(code) }))
  const levels = groupBy(boxes, ({ level }) => level).map(([, row]) => row)
  const pitch = Math.max(...boxes.map(({ chart }) => chart.width)) + GAP.x

  let y = 0
  const rows = levels.map((row, depth): Placed[] => {
    const height = Math.max(...row.map(({ chart }) => chart.height))
    const left = ((levels.length - 1 - depth) * pitch + pitch - GAP.x) / 2
    const placed = row.map(({ chart }, i) => ({
      chart,
      x: left + i * pitch - chart.width / 2,
      y: y + (height - chart.height) / 2
    }))
    y += height + GAP.y
    return placed
  })

  // A head is linked to the next on its level, and to the two below it
  const lines = rows.flatMap((row, depth) =>
    row.flatMap((head, i) =>
      [row[i + 1], rows[depth + 1]?.[i], rows[depth + 1]?.[i + 1]].flatMap((other): Line[] =>
        other === undefined ? [] : [{ points: [centreOf(head), centreOf(other)], kind: 'backbone' }]
      )
    )
  )
  return compose(rows.flat(), lines)
}
