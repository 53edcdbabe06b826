import type { Plot } from './plot.ts'

export interface Claim {
  claim: string
  measured: string
  holds: boolean
}

/** What was measured of one paper. */
export interface Chapter {
  title: string
  method: string
  claims: Claim[]
  /** By the name of the file */
  plots: Record<string, Plot>
  /** Markdown */
  tables: string[]
}

/**
 * Whether a cost is at most logarithmic: from the first size to the last, it grows by no more than log N
 * does, with a quarter to spare.
 */
export function isLogarithmic(points: [size: number, cost: number][]): boolean {
  const [[size = NaN, cost = NaN] = [], ...later] = points
  return (
    later.length > 0 &&
    later.every(([n, each]) => each / cost <= (1.25 * Math.log(n)) / Math.log(size))
  )
}

export const span = (values: number[], digits = 0): string =>
  [
    ...new Set([Math.min(...values), Math.max(...values)].map((value) => value.toFixed(digits)))
  ].join(' to ')
