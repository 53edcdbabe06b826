import { levelOf } from '@libp2p-overlays/addressing'
import type { PyramidStatus } from '@libp2p-overlays/pyramid'
import { groupBy } from '../group-by.ts'
import { COLUMNS } from '../layout.ts'
import type { Paint } from '../terminal.ts'
import { boxesOf, chunks, drawBoxes, type Box } from './clusters.ts'
import type { View } from './entry.ts'

/** Four boxes, which are the widest level of ten types, fill a line */
const ABREAST = 4
/** From the left edge of a box to that of the next */
const PITCH = COLUMNS / ABREAST

export function drawPyramid(views: View<PyramidStatus>[], paint: Paint): string[] {
  const boxes = boxesOf(views, ({ code, address }) => [code, address])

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

/** A head hangs from the heads above it to the left and right, where there are such. */
function drawEdges(level: number, boxes: number, indent: number): string {
  const edges = Array.from({ length: boxes }, (_, i) =>
    `    ${i > 0 ? '╲' : ' '}         ${i < level - 1 ? '╱' : ' '}`.padEnd(PITCH)
  )
  return (' '.repeat(indent) + edges.join('')).trimEnd()
}

function drawRow(boxes: Box[], indent: number, paint: Paint): string[] {
  const drawn = drawBoxes(boxes, PITCH - 1, paint)
  return (drawn[0] ?? []).map((_, i) => ' '.repeat(indent) + drawn.map((box) => box[i]).join(' '))
}
