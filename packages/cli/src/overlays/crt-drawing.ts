import type { CrtStatus } from '@libp2p-overlays/crt'
import { COLUMNS } from '../layout.ts'
import type { Paint } from '../terminal.ts'
import { boxesOf, drawBoxes } from './clusters.ts'
import type { View } from './entry.ts'

/** Four members abreast */
const WIDTH = 35
const GAP = COLUMNS - 2 * WIDTH
/** The columns in which the ring runs up on the left, and down on the right */
const UP = (WIDTH - 1) / 2
const DOWN = UP + WIDTH + GAP
/** The line of a box that the ring meets */
const HEAD_LINE = 1

const LINE = '─'.repeat(GAP - 1)

/** Draws the ring clockwise in two columns, from the first head at the top left. */
export function drawRing(views: View<CrtStatus>[], paint: Paint): string[] {
  const boxes = boxesOf(views, ({ level1, level2 }) => [level1, level2])
  const dim = (text: string): string => paint('dim', text)
  if (boxes.length < 2) return drawBoxes(boxes, WIDTH, paint).flat()
  const rows = Math.ceil(boxes.length / 2)

  return Array.from({ length: rows }, (_, row) => {
    const [first, last] = [row === 0, row === rows - 1]
    // With an odd number, the last row has one box, on the right
    const codes = new Set([row + 1, first ? 0 : boxes.length - row])
    const pair = [...codes].flatMap((code) => boxes[code] ?? [])
    const [right = [], left] = drawBoxes(pair, WIDTH, paint)
    const link = first && last ? `←${LINE.slice(1)}→` : first ? `${LINE}→` : last ? `←${LINE}` : ''

    const lines = right.map((line, i) => {
      if (left === undefined) return dim(corner(i)) + line
      return `${left[i]}${dim((i === HEAD_LINE ? link : '').padEnd(GAP))}${line}`
    })
    return last ? lines : [...lines, dim('↑'.padStart(UP + 1).padEnd(DOWN) + '↓')]
  }).flat()
}

/** A line of the turn that the ring takes where the last row has no box on the left. */
function corner(line: number): string {
  const turn = line === HEAD_LINE ? '└'.padEnd(WIDTH + GAP - UP, '─') : line < HEAD_LINE ? '│' : ''
  return (' '.repeat(UP) + turn).padEnd(WIDTH + GAP)
}
