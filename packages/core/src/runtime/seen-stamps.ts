const MAX_RANGES = 32

/**
 * The stamps that have come from one author, kept as ranges in rising order. To stay small it
 * closes the narrowest gap, so it may take a new stamp for a seen one, but never the reverse.
 *
 * It does not ask that stamps rise, because an author that restarts with its clock put back begins
 * lower than it left off.
 */
export class SeenStamps {
  private readonly ranges: { first: number; last: number }[] = []

  has(stamp: number): boolean {
    return this.ranges.some(({ first, last }) => first <= stamp && stamp <= last)
  }

  /** @param stamp - A stamp for which `has` is false */
  add(stamp: number): void {
    const { ranges } = this
    const place = ranges.findLastIndex(({ last }) => last < stamp) + 1
    ranges.splice(place, 0, { first: stamp, last: stamp })
    if (ranges.length <= MAX_RANGES) return

    const gaps = ranges.slice(1).map(({ first }, i) => first - (ranges[i]?.last ?? first))
    const narrowest = gaps.indexOf(Math.min(...gaps))
    const [lower, upper] = ranges.slice(narrowest)
    if (lower === undefined || upper === undefined) return
    ranges.splice(narrowest, 2, { first: lower.first, last: upper.last })
  }
}
