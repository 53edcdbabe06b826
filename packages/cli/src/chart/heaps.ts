import { framed, groupsOf, rowWidth } from './box.ts'
import { compose, flow, GAP, PILL, type Chart, type Line, type Seat } from './chart.ts'
import { hang, type Tree } from './tree.ts'

/** The room for the mesh, to the left of the trees and above each row */
const RAIL = 24

/** The mesh links every super node to every other, and is drawn as a bus that they hang from. */
export function chartHeaps(seats: Seat[]): Chart {
  const heaps = groupsOf(seats).map((tree) => framed(forestOf(tree), ''))
  const placed = flow(heaps, rowWidth(heaps, 2 * RAIL), RAIL, 2 * RAIL).map(({ x, y, chart }) => ({
    chart,
    x: x + RAIL,
    y: y + RAIL
  }))
  const lines = placed.flatMap(({ x, y, chart }) =>
    chart.pills
      .filter(({ seat }) => seat.leads)
      .map((top): Line => {
        const [drop, bus] = [x + top.x, y - RAIL]
        const points = [
          [0, 0],
          [0, bus],
          [drop, bus],
          [drop, y + top.y - PILL.height / 2]
        ] as const
        return { points: points.map(([x, y]) => ({ x, y })), kind: 'backbone' }
      })
  )
  return compose(placed, lines)
}

/** While nodes swap places, some name a parent that is gone, or each other. They stand aside. */
function forestOf(seats: Seat[]): Chart {
  const left = new Set(seats)
  const treeOf = (seat: Seat): Tree => {
    left.delete(seat)
    const children = [...left].filter(({ parent, leads }) => parent === seat.peer && !leads)
    for (const child of children) left.delete(child)
    return hang(seat, children.map(treeOf))
  }
  const roots = seats.toSorted((a, b) => a.number - b.number)
  return compose(
    flow(
      roots.flatMap((seat) => (left.has(seat) ? [treeOf(seat)] : [])),
      Infinity,
      GAP
    )
  )
}
