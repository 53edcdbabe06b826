import { availableParallelism, cpus } from 'node:os'

export function table(header: string[], rows: (string | number)[][]): string {
  const cells = [header, ...rows].map((row) =>
    row.map((cell) => (typeof cell === 'number' ? rounded(cell) : cell))
  )
  const widths = header.map((_, i) => Math.max(3, ...cells.map((row) => row[i]?.length ?? 0)))
  return cells
    .toSpliced(
      1,
      0,
      widths.map((width) => '-'.repeat(width))
    )
    .map((row) => `| ${row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join(' | ')} |`)
    .join('\n')
}

/** To three figures, but a whole number as it is. */
export function rounded(value: number): string {
  return Number.isInteger(value) || value >= 99.95
    ? Math.round(value).toLocaleString('en')
    : value.toPrecision(3)
}

export function machine(): string {
  return `Node ${process.version}, ${availableParallelism()} cores of ${cpus()[0]?.model ?? 'an unknown processor'}`
}
