/** Splits one record of a table into its cells. */
import { CsvError, parse, type Options } from 'csv-parse/sync'
import { SHOWN_CHARACTERS } from './row.ts'

/** The cells of a record, and the number of lines that they take. */
export interface Cells {
  cells: string[]
  lines: number
}

/** A quote that opens a cell and does not close it, with the number of the record's lines before it. */
export interface OpenQuote {
  opening: string
  linesBefore: number
}

/** A quote inside a cell, as in 12" vinyl, is taken as it stands */
const LENIENT: Options = { relax_quotes: true, ltrim: true, record_delimiter: '\n', to: 1 }

/** Reads the record at the start of `source`, which is in UTF-8. */
export function readCells(source: Buffer, delimiter: string): Cells | OpenQuote {
  const firstLine = source.toString('utf8', 0, endOfLine(source, 0))
  if (!firstLine.includes('"')) return { cells: firstLine.split(delimiter), lines: 1 }

  const cells: string[] = []
  let start = 0
  let isOpen = false
  // The parser does not say what followed a closing quote, so each cell's own text is looked at too
  const cast = (cell: string, { bytes: end }: { bytes: number }): undefined => {
    if (isOpen) return
    const read = meaningOf(cell, source.toString('utf8', start, end).trim(), delimiter)
    isOpen = read === undefined
    if (read === undefined) return
    cells.push(read)
    start = end + delimiter.length
  }
  try {
    parse(source, { ...LENIENT, delimiter, cast })
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    isOpen = true
  }

  const linesBefore = cells.join('').split('\n').length - 1
  if (!isOpen) return { cells, lines: linesBefore + 1 }
  const rest = source.toString('utf8', start, endOfLine(source, start))
  return { opening: rest.trim().slice(0, SHOWN_CHARACTERS), linesBefore }
}

/**
 * What a cell says, or nothing if its opening quote was never closed.
 *
 * @param cell - The cell as the parser read it
 * @param written - The cell as it is in the file, without the space around it
 */
function meaningOf(cell: string, written: string, delimiter: string): string | undefined {
  if (!written.startsWith('"')) return cell
  // In a quoted cell, a doubled quote stands for one. The first that stands alone closes the cell.
  const closing = written.slice(1).replaceAll('""', '..').indexOf('"') + 1
  const [inside, after] = [written.slice(1, closing), written.slice(closing + 1)]
  if (after === '') return inside.replaceAll('""', '"')

  // Text may follow, as in "Heroes" (live). But a quote on a later line, or one that stands where
  // quotes open, belongs to some other text, and the parser has swallowed all that lay between.
  const last = inside.at(-1)
  const opensOther =
    (last === delimiter && after.includes('"')) || (last === ' ' && /^\S/.test(after))
  return inside.includes('\n') || opensOther ? undefined : cell
}

export function endOfLine(source: Buffer, start: number): number {
  const end = source.indexOf('\n', start)
  return end === -1 ? source.length : end
}
