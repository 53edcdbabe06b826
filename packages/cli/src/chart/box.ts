/** The frame around one cluster, scope or tree. */
import { groupBy } from '../group-by.ts'
import { compose, flow, GAP, pill, PILL, type Chart, type Seat } from './chart.ts'

const PADDING = 8
const TITLE_HEIGHT = 26
/** Room for a title of about 18 characters */
const MIN_WIDTH = 2 * PILL.width + GAP + 2 * PADDING + 16

/** How wide a chart may be and still be legible in a laptop's window */
export const PAGE_WIDTH = 1250

/** Groups in the order of their codes, and in each the leader first. */
export function groupsOf(seats: Seat[]): Seat[][] {
  const sorted = seats.toSorted(
    (a, b) =>
      Number(a.silent) - Number(b.silent) ||
      Number(b.leads) - Number(a.leads) ||
      a.number - b.number ||
      a.peer.localeCompare(b.peer)
  )
  return groupBy(sorted, ({ group }) => group)
    .sort(
      ([a, [first]], [b, [second]]) =>
        (first?.code ?? 0) - (second?.code ?? 0) || a.localeCompare(b)
    )
    .map(([, group]) => group)
}

/** The width of rows in which these charts, with gaps, make the shape of a window. */
export function rowWidth(charts: Chart[], gap: number): number {
  const area = charts.reduce((sum, { width, height }) => sum + (width + gap) * (height + gap), 0)
  return Math.min(PAGE_WIDTH, Math.sqrt(area * 2.2))
}

export function framed(inside: Chart, title: string, address = ''): Chart {
  const width = Math.max(MIN_WIDTH, inside.width + 2 * PADDING)
  const top = title === '' ? PADDING : TITLE_HEIGHT
  const size = { width, height: top + inside.height + PADDING }
  const { frames, ...rest } = compose([{ x: (width - inside.width) / 2, y: top, chart: inside }])
  return { ...rest, ...size, frames: [{ x: 0, y: 0, ...size, title, address }, ...frames] }
}

/** A group whose members stand in a block. */
export function box(seats: Seat[]): Chart {
  const abreast = Math.max(3, Math.ceil(Math.sqrt(seats.length)))
  const block = compose(flow(seats.map(pill), abreast * (PILL.width + GAP), GAP))
  return framed(block, seats[0]?.group ?? '', seats[0]?.groupAddress)
}
