/** Finds the line of a table that names its columns, and with it the delimiter. */
import { readCells } from './cells.ts'
import { fieldOf, type Field } from './row.ts'

const DELIMITERS = [',', ';', '\t', '|']
/** A title and notes may stand above the header */
const MAX_PREAMBLE = 100

export interface Header {
  /** The number of lines above it */
  index: number
  delimiter: string
  columns: (Field | undefined)[]
}

export function isTable(text: string): boolean {
  return candidatesIn(text).some(isHeader)
}

export function findHeader(text: string): Header {
  const candidates = candidatesIn(text)
  const header = candidates.find(isHeader)
  if (header !== undefined) return header
  for (const { index, columns } of candidates) {
    if (!columns.includes('type') && !columns.includes('value')) continue
    const lacking = columns.includes('type') ? 'value' : 'type'
    throw new Error(
      `The header on line ${index + 1} has no column called ${lacking}. Name the columns type, value and data`
    )
  }
  throw new Error('It has no header. Begin it with the line: type,value,data')
}

function isHeader({ columns }: Header): boolean {
  return columns.includes('type') && columns.includes('value')
}

/** Each of the first lines, as it reads with each delimiter. */
function candidatesIn(text: string): Header[] {
  return text.split('\n', MAX_PREAMBLE).flatMap((line, index) =>
    DELIMITERS.map((delimiter) => {
      // Some programs put a # before the header
      const read = readCells(Buffer.from(line.replace(/^#/, '')), delimiter)
      return { index, delimiter, columns: 'cells' in read ? read.cells.map(fieldOf) : [] }
    })
  )
}
