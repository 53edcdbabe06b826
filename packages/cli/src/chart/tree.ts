import { compose, flow, GAP, pill, PILL, type Chart, type Line, type Seat } from './chart.ts'

/** From the bottom of a node to the top of those below it */
const DROP = 18

/** A drawn tree, and how far from its left edge its root is. */
export interface Tree extends Chart {
  root: number
}

/** Hangs trees side by side from a node or, with no seat, from a bare fork. */
export function hang(seat: Seat | undefined, branches: Tree[]): Tree {
  const top = (seat === undefined ? 0 : PILL.height) + DROP
  const placed = flow(branches, Infinity, GAP).map((each) => ({ ...each, y: top }))
  const roots = placed.map(({ x }, i) => x + (branches[i]?.root ?? 0))
  const root = roots.length === 0 ? PILL.width / 2 : (Math.min(...roots) + Math.max(...roots)) / 2
  const lines = roots.map((x): Line => ({
    points: [
      { x: root, y: top - DROP },
      { x, y: top }
    ],
    kind: 'branch'
  }))
  const own = seat === undefined ? [] : [{ x: root - PILL.width / 2, y: 0, chart: pill(seat) }]
  return { ...compose([...own, ...placed], lines), root }
}
