/** Reads CSV and TSV. */
import { CsvError, parse, type Options } from 'csv-parse/sync'
import { fieldOf, FIELDS, type Field, type Row } from './row.ts'

const DELIMITERS = [',', ';', '\t', '|']
/** A title and notes may stand above the header */
const MAX_PREAMBLE = 100

/** A quote inside a cell, as in 12" vinyl, is taken as it stands */
const LENIENT: Options = { relax_quotes: true, relax_column_count: true, record_delimiter: '\n' }

interface Header {
  index: number
  delimiter: string
  columns: (Field | undefined)[]
}

export function readTable(text: string): Row[] {
  const lines = text.split('\n')
  const { index, delimiter, columns } = findHeader(lines)
  const twice = FIELDS.find((field) => columns.indexOf(field) !== columns.lastIndexOf(field))
  if (twice !== undefined) return [{ line: index + 1, problem: `Two columns are called ${twice}` }]

  const rows: Row[] = []
  let line = index + 2
  const take = (cells: string[], { lines: read }: { lines: number }): undefined => {
    rows.push(...rowOf(cells, columns, line))
    line = index + 2 + read
  }
  try {
    parse(lines.slice(index + 1).join('\n'), {
      ...LENIENT,
      delimiter,
      ltrim: true,
      on_record: take
    })
  } catch (error) {
    if (!(error instanceof CsvError)) throw error
    rows.push({ line, problem: 'A quote is opened and not closed. Write a quote in a cell as ""' })
  }
  return rows
}

function findHeader(lines: string[]): Header {
  for (const [index, line] of lines.slice(0, MAX_PREAMBLE).entries()) {
    for (const delimiter of DELIMITERS) {
      const options = { ...LENIENT, delimiter, ltrim: true, skip_records_with_error: true }
      // Some programs put a # before the header
      const columns = (parse(line.replace(/^#/, ''), options)[0] ?? []).map(fieldOf)
      if (columns.includes('type') && columns.includes('value'))
        return { index, delimiter, columns }
    }
  }
  throw new Error('It has no header. Begin it with the line: type,value,data')
}

function rowOf(cells: string[], columns: Header['columns'], line: number): Row[] {
  const filled = cells.findLastIndex((cell) => cell.trim() !== '') + 1
  const isComment = filled === 1 && cells[0]?.startsWith('#') === true
  const isHeader = columns.every(
    (field, i) => field === undefined || fieldOf(cells[i] ?? '') === field
  )
  if (filled === 0 || isComment || isHeader) return []
  if (filled > columns.length) {
    const problem = `It has ${filled} cells, and the header ${columns.length}. Put quotes around a cell that has the separator in it`
    return [{ line, problem }]
  }
  const fields = Object.fromEntries(FIELDS.map((field) => [field, cells[columns.indexOf(field)]]))
  return [{ line, fields }]
}
