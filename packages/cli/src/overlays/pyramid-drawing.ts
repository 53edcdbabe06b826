import { levelOf } from '@libp2p-overlays/addressing'
import type { PyramidCluster, PyramidStatus } from '@libp2p-overlays/pyramid'
import { COLUMNS } from '../layout.ts'
import type { Paint } from '../terminal.ts'
import type { View } from './entry.ts'

/** Four boxes, which are the widest level of ten types, fill a line */
const ABREAST = 4
/** From the left edge of a box to that of the next */
const PITCH = COLUMNS / ABREAST
/** A box has a wall and a space on each side, and a gap after it */
const INSIDE = PITCH - 5

type Place = PyramidCluster & { label: string }

interface Box {
  code: number
  title: string
  head: string
  members: string[]
}

/** Draws what the nodes say of themselves: each appears in the cluster where it claims a place. */
export function drawPyramid(views: View<PyramidStatus>[], paint: Paint): string[] {
  const places = views
    .flatMap(({ label, clusters }) => clusters.map((cluster) => ({ ...cluster, label })))
    .sort((a, b) => a.code - b.code || a.member - b.member)
  const boxes = groupBy(places, ({ code }) => code).map(([code, members]) => boxOf(code, members))

  return groupBy(boxes, ({ code }) => levelOf(code)).flatMap(([level, row]) => {
    const caption = `level ${level}`
    if (level > ABREAST) {
      // Too wide for the shape, so the level runs over several rows
      const rows = chunks(row, ABREAST).flatMap((part) => drawRow(part, 0, paint))
      return [paint('dim', caption), ...rows]
    }
    const indent = ((ABREAST - level) * PITCH) / 2
    const edges = drawEdges(level, row.length, indent).slice(caption.length)
    return [paint('dim', caption + edges), ...drawRow(row, indent, paint)]
  })
}

function boxOf(code: number, places: Place[]): Box {
  const describe = ({ address, label }: Place): string => `${String(address).padStart(3)} ${label}`
  const head = places.find(({ role }) => role !== 'member')
  const members = places.filter((place) => place !== head).map(describe)
  const half = (INSIDE - 1) / 2
  const pairs = chunks(members, members.every(({ length }) => length <= half) ? 2 : 1)
  return {
    code,
    title: ` ${code} ${places[0]?.type}`.slice(0, INSIDE) + ' ',
    head: head === undefined ? 'no head' : `${describe(head).padEnd(half)} head`,
    members: pairs.map((pair) => pair.map((member) => member.padEnd(half)).join(' '))
  }
}

/** A head hangs from the heads above it to the left and right, where there are such. */
function drawEdges(level: number, boxes: number, indent: number): string {
  const edges = Array.from({ length: boxes }, (_, i) =>
    `    ${i > 0 ? '╲' : ' '}         ${i < level - 1 ? '╱' : ' '}`.padEnd(PITCH)
  )
  return (' '.repeat(indent) + edges.join('')).trimEnd()
}

function drawRow(boxes: Box[], indent: number, paint: Paint): string[] {
  const fit = (text = ''): string => text.slice(0, INSIDE).padEnd(INSIDE)
  const across = (part: (box: Box) => string): string =>
    ' '.repeat(indent) + boxes.map(part).join(' ')
  const height = Math.max(...boxes.map(({ members }) => members.length))
  return [
    across(({ title }) => `┌${paint('bold', title)}${'─'.repeat(INSIDE + 2 - title.length)}┐`),
    across(({ head }) => `│ ${paint('cyan', fit(head))} │`),
    ...Array.from({ length: height }, (_, i) => across(({ members }) => `│ ${fit(members[i])} │`)),
    across(() => `└${'─'.repeat(INSIDE + 2)}┘`)
  ]
}

function groupBy<T>(items: T[], keyOf: (item: T) => number): [number, T[]][] {
  const keys = [...new Set(items.map(keyOf))]
  return keys.map((key) => [key, items.filter((item) => keyOf(item) === key)])
}

function chunks<T>(items: T[], size: number): T[][] {
  const length = Math.ceil(items.length / size)
  return Array.from({ length }, (_, i) => items.slice(i * size, (i + 1) * size))
}
