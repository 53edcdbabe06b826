/** Lays plain text out for a terminal. Colour comes afterwards, or it would count as width. */
export const COLUMNS = 80

export function wrap(text: string, width = COLUMNS): string[] {
  const lines: string[] = []
  let line = ''
  for (const word of text.split(/\s+/)) {
    if (line !== '' && line.length + 1 + word.length > width) {
      lines.push(line)
      line = word
    } else {
      line = line === '' ? word : `${line} ${word}`
    }
  }
  return [...lines, line]
}

/** Two indented columns, of which the second wraps. */
export function table(rows: [string, string][]): string[] {
  const width = Math.max(...rows.map(([left]) => left.length)) + 4
  return rows.flatMap(([left, right]) =>
    wrap(right, COLUMNS - width).map((line, i) => (i === 0 ? `  ${left}` : '').padEnd(width) + line)
  )
}

/** Rows of any number of columns, which are never cut. */
export function columns(rows: string[][]): string[] {
  const widths = (rows[0] ?? []).map((_, i) =>
    rows.reduce((widest, row) => Math.max(widest, row[i]?.length ?? 0), 0)
  )
  // One long cell must not push all other rows off the screen
  const padded = (cell: string, i: number): string => cell.padEnd(Math.min(widths[i] ?? 0, COLUMNS))
  return rows.map((row) => row.map(padded).join('  ').trimEnd())
}

export function count(number: number, noun: string, plural = `${noun}s`): string {
  return `${number.toLocaleString('en')} ${number === 1 ? noun : plural}`
}

export function duration(ms: number): string {
  return ms < 1000 ? `${ms.toFixed(ms < 10 ? 1 : 0)} ms` : `${(ms / 1000).toFixed(1)} s`
}
