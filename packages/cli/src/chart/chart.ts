/** A drawing in pixels, which the page only has to show. */
import type { Spot } from '../wire/report.ts'

export const PILL = { width: 58, height: 36 }
export const GAP = 6

export interface Seat extends Spot {
  peer: string
  /** The node does not answer, and this is where it last was */
  silent: boolean
}

export interface Point {
  x: number
  y: number
}

export interface Size {
  width: number
  height: number
}

export interface Frame extends Point, Size {
  title: string
  address: string
}

export interface Line {
  points: Point[]
  /** A backbone joins heads or super nodes */
  kind: 'branch' | 'backbone'
}

export interface Chart extends Size {
  frames: Frame[]
  /** Each at its centre */
  pills: (Point & { seat: Seat })[]
  lines: Line[]
}

export type Placed = Point & { chart: Chart }

/** One chart of several, each with its top left corner at a point. */
export function compose(parts: Placed[], lines: Line[] = []): Chart {
  const whole: Chart = { width: 0, height: 0, frames: [], pills: [], lines: [...lines] }
  for (const { x, y, chart } of parts) {
    const moved = <P extends Point>(point: P): P => ({ ...point, x: point.x + x, y: point.y + y })
    whole.width = Math.max(whole.width, x + chart.width)
    whole.height = Math.max(whole.height, y + chart.height)
    whole.frames.push(...chart.frames.map(moved))
    whole.pills.push(...chart.pills.map(moved))
    whole.lines.push(
      ...chart.lines.map(({ points, kind }) => ({ points: points.map(moved), kind }))
    )
  }
  return whole
}

export function pill(seat: Seat): Chart {
  return {
    ...PILL,
    frames: [],
    pills: [{ x: PILL.width / 2, y: PILL.height / 2, seat }],
    lines: []
  }
}

/** Puts charts in rows from the left, as a paragraph does words. */
export function flow(charts: Chart[], width: number, gap: number, rowGap = gap): Placed[] {
  let [x, y, bottom] = [0, 0, 0]
  return charts.map((chart) => {
    if (x > 0 && x + chart.width > width) [x, y] = [0, bottom + rowGap]
    const placed = { x, y, chart }
    x += chart.width + gap
    bottom = Math.max(bottom, y + chart.height)
    return placed
  })
}

export function centreOf({ x, y, chart }: Placed): Point {
  return { x: x + chart.width / 2, y: y + chart.height / 2 }
}
