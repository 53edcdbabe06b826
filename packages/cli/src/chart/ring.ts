import { box, groupsOf } from './box.ts'
import { compose, type Chart, type Line, type Placed, type Point, type Seat } from './chart.ts'

/** Of the ellipse's width to its height, as of a window's */
const ASPECT = 1.45
const CLEARANCE = 30
const SEGMENTS = 96

export function chartRing(seats: Seat[]): Chart {
  const boxes = groupsOf(seats).map(box)
  if (boxes.length < 2) return compose(boxes.map((chart) => ({ x: 0, y: 0, chart })))

  const around = (radius: number): Placed[] =>
    boxes.map((chart, i) => {
      const { x, y } = onRing(radius, i / boxes.length)
      return { chart, x: x - chart.width / 2, y: y - chart.height / 2 }
    })
  let radius = 110
  while (around(radius).some((a, i, all) => all.slice(0, i).some((b) => touch(a, b))))
    radius *= 1.04

  const placed = around(radius)
  const points = Array.from({ length: SEGMENTS + 1 }, (_, i) => onRing(radius, i / SEGMENTS))
  const ring: Line = { points, kind: 'backbone' }
  const x = -Math.min(...[...placed, ...points].map(({ x }) => x))
  const y = -Math.min(...[...placed, ...points].map(({ y }) => y))
  const chart = compose([{ x, y, chart: compose(placed, [ring]) }])
  return {
    ...chart,
    width: Math.max(chart.width, x + radius * ASPECT),
    height: Math.max(chart.height, y + radius)
  }
}

/** Clockwise from the top. */
function onRing(radius: number, turn: number): Point {
  const angle = 2 * Math.PI * turn
  return { x: radius * ASPECT * Math.sin(angle), y: -radius * Math.cos(angle) }
}

function touch(a: Placed, b: Placed): boolean {
  const before = (a: Placed, b: Placed): boolean =>
    a.x + a.chart.width + CLEARANCE <= b.x || a.y + a.chart.height + CLEARANCE <= b.y
  return !before(a, b) && !before(b, a)
}
