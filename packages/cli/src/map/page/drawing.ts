/** Shows a chart, and what has happened on it. */
import type { Chart, Frame, Point, Seat } from '../../chart/chart.ts'
import type { State } from '../api.ts'
import { byId, svg } from './dom.ts'

const MARGIN = 24
/** A chart is fitted to the window within these, and beyond them it scrolls */
const SCALE = { min: 0.8, max: 1.5 }
const CHARACTER_WIDTH = 7.3
const ADDRESS_LENGTH = 8

export interface Marks {
  chosen?: string
  /** The type that was asked for. A peer with several places is marked in this one. */
  type?: string
  path: string[]
  found: Set<string>
  heard: Set<string>
}

export function draw(state: State, choose: (peer: string) => void): void {
  const { frames, lines, pills } = state.chart
  const polylines = (kind: string): SVGElement[] =>
    lines
      .filter((line) => line.kind === kind)
      .map(({ points }) =>
        svg('polyline', { class: kind, points: points.map(({ x, y }) => `${x},${y}`).join(' ') })
      )
  const nodes = pills.map((pill) => drawPill(pill, state, choose))
  byId('ground').replaceChildren(
    ...polylines('backbone'),
    ...frames.map(drawFrame),
    ...polylines('branch')
  )
  byId('nodes').replaceChildren(...nodes)
  fit(state.chart)
}

export function fit(chart: Chart): void {
  const map = byId<SVGSVGElement>('map')
  const room = map.parentElement?.getBoundingClientRect() ?? chart
  const [width, height] = [chart.width + 2 * MARGIN, chart.height + 2 * MARGIN]
  const scale = Math.max(SCALE.min, Math.min(SCALE.max, room.width / width, innerHeight / height))
  map.setAttribute('viewBox', `${-MARGIN} ${-MARGIN} ${width} ${height}`)
  map.setAttribute('width', `${Math.floor(width * scale)}`)
  map.setAttribute('height', `${Math.floor(height * scale)}`)
}

export function mark({ chart }: State, marks: Marks): void {
  for (const node of document.querySelectorAll('.node')) {
    const peer = node.getAttribute('data-peer') ?? ''
    node.classList.toggle('chosen', peer === marks.chosen)
    node.classList.toggle('passed', marks.path.includes(peer))
    node.classList.toggle('found', marks.found.has(peer))
    node.classList.toggle('heard', marks.heard.has(peer))
  }
  const stops = marks.path.flatMap((peer) => {
    const own = chart.pills.filter(({ seat }) => seat.peer === peer)
    return (
      own.find(({ seat }) => seat.group === marks.type) ??
      own.find(({ seat }) => seat.leads) ??
      own[0] ??
      []
    )
  })
  const arrows = stops.slice(1).map((to, i) => svg('path', { d: arc(stops[i] ?? to, to, chart) }))
  byId('path').replaceChildren(...arrows)
}

export function describe({
  role,
  group,
  groupAddress,
  address,
  note,
  badge,
  silent
}: Seat): string {
  const place = group === '' ? role : `${role} in ${group}`
  const facts = [
    place,
    groupAddress === '' ? '' : `group ${groupAddress}`,
    address === '' ? '' : `address ${address}`,
    note,
    badge,
    silent ? 'silent' : ''
  ]
  return facts.filter((fact) => fact !== '').join(', ')
}

function drawFrame({ x, y, width, height, title, address }: Frame): SVGElement {
  const room = Math.floor((width - 16) / CHARACTER_WIDTH)
  const digits = abridge(address, Math.max(Math.floor(room / 2), room - title.length - 1))
  return svg(
    'g',
    { class: 'frame', transform: `translate(${x} ${y})` },
    svg('title', {}, `${title} ${address}`),
    svg('rect', { width, height, rx: 8 }),
    svg('text', { class: 'title', x: 8, y: 18 }, abridge(title, room - digits.length - 1)),
    svg('text', { class: 'address', x: width - 8, y: 18 }, digits)
  )
}

function drawPill(
  { x, y, seat }: Chart['pills'][number],
  state: State,
  choose: (peer: string) => void
): SVGElement {
  const { width, height } = state.pill
  const { peer, leads, silent, address, badge } = seat
  const label = state.nodes[peer]?.label ?? ''
  const node = svg(
    'g',
    {
      class: 'node',
      transform: `translate(${x} ${y})`,
      'data-peer': peer,
      role: 'button',
      tabindex: 0
    },
    svg('title', {}, `${label}: ${describe(seat)}`),
    svg('rect', { x: -width / 2, y: -height / 2, width, height, rx: 6 }),
    svg('text', { class: 'label', y: -3 }, label),
    svg('text', { class: 'address', y: 12 }, abridge(address, ADDRESS_LENGTH)),
    ...(badge === '' ? [] : [svg('circle', { cx: width / 2 - 6, cy: 6 - height / 2, r: 3.5 })])
  )
  node.classList.toggle('leads', leads)
  node.classList.toggle('silent', silent)
  node.addEventListener('click', () => choose(peer))
  node.addEventListener('keydown', ({ key }) => {
    if (key === 'Enter') choose(peer)
  })
  return node
}

/** A bow from the edge of one node to the edge of another. */
function arc(from: Point, to: Point, { width, height }: Chart): string {
  const [dx, dy] = [to.x - from.x, to.y - from.y]
  const bow = 0.12 + 30 / (Math.hypot(dx, dy) + 1)
  const within = (value: number, max: number): number =>
    Math.max(-2 * MARGIN, Math.min(max + 2 * MARGIN, value))
  const bend = {
    x: within(from.x + dx / 2 + dy * bow, width),
    y: within(from.y + dy / 2 - dx * bow, height)
  }
  const edge = ({ x, y }: Point): string => {
    const share = 1 / Math.max(Math.abs(bend.x - x) / 32, Math.abs(bend.y - y) / 21, 1)
    return `${x + (bend.x - x) * share} ${y + (bend.y - y) * share}`
  }
  return `M${edge(from)} Q${bend.x} ${bend.y} ${edge(to)}`
}

/** Keeps both ends, since addresses differ in their last digits. */
function abridge(text: string, length: number): string {
  if (text.length <= length) return text
  const kept = Math.floor((length - 1) / 2)
  return `${text.slice(0, length - 1 - kept)}…${text.slice(text.length - kept)}`
}
