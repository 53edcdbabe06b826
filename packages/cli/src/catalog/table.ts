/** Reads CSV and TSV. */
import { endOfLine, readCells } from './cells.ts'
import { findHeader, type Header } from './header.ts'
import { fieldOf, FIELDS, type Fields, type Row } from './row.ts'

/** A comment has a space and then text after its #, so that a type such as #jazz or # is none */
const COMMENT = /^\s*#+ +[^\s,;|]/
/** The line that Markdown puts below a header */
const RULE = /^[|\s]*:?-+:?(\s*\|\s*:?-+:?)+[|\s]*$/
/** What a spreadsheet calls the row of sums below a table */
const TOTAL = /^\s*((grand |sub-?)?totals?|sum):?\s*$/i

/** A line of the file and the cells that begin on it. A comment has the cells that it would have as a row. */
interface TableRecord {
  line: number
  text: string
  cells: string[]
}

export function readTable(text: string): Row[] {
  const header = findHeader(text)
  const { index, columns } = header
  const twice = FIELDS.find((field) => columns.indexOf(field) !== columns.lastIndexOf(field))
  if (twice !== undefined) return [{ line: index + 1, problem: `Two columns are called ${twice}` }]

  const { records, problems } = readRecords(text, header)
  const filled = records.filter((record) => !COMMENT.test(record.text) && isRow(record, header))
  const types = new Set(filled.map(({ cells }) => fieldsOf(cells, header).type?.trim() ?? ''))
  const doubts = records.flatMap((record) => {
    const doubt = isRow(record, header) ? doubtOf(record, header, types) : undefined
    return doubt === undefined ? [] : [{ line: record.line, doubt }]
  })
  return [...filled.map((record) => rowOf(record, header)), ...problems, ...doubts]
}

/** The records below the header. A quote that is not closed ends them, since the rest is in doubt. */
function readRecords(
  table: string,
  { index, delimiter }: Header
): { records: TableRecord[]; problems: Row[] } {
  const source = Buffer.from(table)
  const records: TableRecord[] = []
  let nextLine = index + 2
  for (let start = 0, line = 1; start < source.length; line++) {
    const end = endOfLine(source, start)
    if (line === nextLine) {
      const text = source.toString('utf8', start, end)
      // A quote in a comment opens nothing
      const read = COMMENT.test(text)
        ? { cells: text.split(delimiter), lines: 1 }
        : readCells(source.subarray(start), delimiter)
      if ('opening' in read) {
        const problem = `A quote is opened and not closed, at ${read.opening}. Write a quote in a cell as ""`
        return { records, problems: [{ line: line + read.linesBefore, problem }] }
      }
      records.push({ line, text, cells: read.cells })
      nextLine += read.lines
    }
    start = end + 1
  }
  return { records, problems: [] }
}

/** Whether a record is more than a blank, a lone note, a rule, or the header of a file that was appended. */
function isRow({ line, text, cells }: TableRecord, { index, columns }: Header): boolean {
  const filled = countFilled(cells)
  const isNote = filled === 1 && cells[0]?.trimStart().startsWith('#') === true
  const isRule = line === index + 2 && RULE.test(text)
  const isHeader = columns.every(
    (field, i) => field === undefined || fieldOf(cells[i]?.replace(/^#/, '') ?? '') === field
  )
  return filled > 0 && !isNote && !isRule && !isHeader
}

function rowOf({ line, cells }: TableRecord, header: Header): Row {
  const [filled, { length }] = [countFilled(cells), header.columns]
  if (filled <= length) return { line, fields: fieldsOf(cells, header) }
  const problem = `It has ${filled} cells, and the header ${length}. Put quotes around a cell that has the separator in it`
  return { line, problem }
}

/**
 * Says why a record could well have been meant in another way than it is read.
 *
 * @param types - The types of all rows in the table
 */
function doubtOf(record: TableRecord, header: Header, types: Set<string>): string | undefined {
  const { text, cells } = record
  const { delimiter, columns } = header
  const { type = '', value = '' } = fieldsOf(cells, header)
  const startsWithHash = text.trimStart().startsWith('#')
  const isRowPutAside = columns[0] === 'type' && types.has(type.replace(/^\s*#+/, '').trim())

  if (COMMENT.test(text)) {
    const isProse = text.includes(`${delimiter} `) && delimiter !== '|' && !types.has(type.trim())
    const fits = type !== '' && value !== '' && countFilled(cells) <= columns.length
    if (!fits || isProse || isRowPutAside) return undefined
    return 'It is skipped as a comment. If it is a row, put quotes around its first cell'
  }
  if (startsWithHash && (isRowPutAside || (columns[0] === 'type' && /\S\s+\S/.test(type)))) {
    return 'It is read as a row. For a comment, put a space after the #. For a row, put quotes around its first cell'
  }
  if (TOTAL.test(cells[0] ?? '') && /\d/.test(cells.slice(1).join())) {
    return "It is read as a row, and looks like a spreadsheet's total"
  }
  if (fieldOf(type) !== undefined && fieldOf(value) !== undefined) {
    return 'It is read as a row, and looks like a header with its columns in another order'
  }

  // If an open quote meets one at the end of a later cell, as in 12", the two make a valid quoted cell
  const looksLikeRow = (line: string): boolean =>
    line.includes(delimiter) &&
    types.has(fieldsOf(line.split(delimiter), header).type?.trim() ?? '')
  const laterLines = cells.flatMap((cell) => cell.split('\n').slice(1))
  if (`${type.trim()}${value.trim()}`.includes('\n') || laterLines.some(looksLikeRow)) {
    return `A quote makes one row of this line and the next ${laterLines.length === 1 ? 'one' : laterLines.length}. If they are separate rows, close the quote`
  }
  return undefined
}

function fieldsOf(cells: string[], { columns }: Header): Fields {
  const [type, value, data] = FIELDS.map((field) => cells[columns.indexOf(field)])
  return { type, value, data }
}

/** The number of cells, without the blank ones at the end. */
function countFilled(cells: string[]): number {
  return cells.findLastIndex((cell) => cell.trim() !== '') + 1
}
