/** Is told of work done, in steps of about the cost of one cell of an edit-distance table. */
export type Meter = (steps: number) => void

/**
 * Whether at most `limit` insertions, deletions and substitutions turn one sequence into the other.
 * Only the cells within `limit` of the table's diagonal can matter, so only they are filled.
 */
export function withinDistance(
  a: readonly number[],
  b: readonly number[],
  limit: number,
  meter: Meter
): boolean {
  meter(1)
  if (Math.abs(a.length - b.length) > limit) return false
  if (Math.max(a.length, b.length) <= limit) return true

  const tooFar = limit + 1
  const row: number[] = []
  for (let j = 0; j <= limit; j++) row.push(j)
  meter(row.length)

  for (let i = 1; i <= a.length; i++) {
    const first = Math.max(1, i - limit)
    const last = Math.min(b.length, i + limit)
    let diagonal = row[first - 1] ?? tooFar
    let left = first === 1 ? i : tooFar
    let best = left
    row[first - 1] = left
    for (let j = first; j <= last; j++) {
      const above = row[j] ?? tooFar
      left = Math.min(diagonal + (a[i - 1] === b[j - 1] ? 0 : 1), above + 1, left + 1)
      row[j] = left
      diagonal = above
      best = Math.min(best, left)
    }
    meter(last - first + 2)
    if (best > limit) return false
  }
  return (row[b.length] ?? tooFar) <= limit
}
