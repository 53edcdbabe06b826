import type { Results } from './measure.ts'

/** Holds the median of an overlay's measure against that of a baseline's. */
export interface Target {
  measure: string
  against: [contestant: string, measure: string]
  /** The overlay's time over the baseline's is at most `slower`, or the reverse at least `faster` */
  bound: { slower: number } | { faster: number }
}

const INDEXED_BY_HEADS: Target[] = [
  { measure: 'warm hit', against: ['echo', 'held stream'], bound: { slower: 3 } },
  { measure: 'warm hit', against: ['kad-dht', 'first provider'], bound: { faster: 30 } },
  { measure: 'miss', against: ['kad-dht', 'miss'], bound: { faster: 30 } },
  { measure: 'announcement', against: ['kad-dht', 'provide'], bound: { faster: 30 } }
]

/** Where a cold lookup takes several hops */
const SPREAD: Target[] = [
  { measure: 'warm hit', against: ['kad-dht', 'first provider'], bound: { faster: 10 } },
  { measure: 'miss', against: ['kad-dht', 'miss'], bound: { faster: 10 } },
  { measure: 'announcement', against: ['kad-dht', 'provide'], bound: { faster: 10 } }
]

export function targetsOf(overlay: string): Target[] {
  return overlay === 'rsls' || overlay === 'hup' ? SPREAD : INDEXED_BY_HEADS
}

export function judge(
  results: Results,
  overlay: string,
  { measure, against, bound }: Target
): { ratio: number; met: boolean } {
  const ours = medianOf(results, overlay, measure)
  const theirs = medianOf(results, ...against)
  return 'slower' in bound
    ? { ratio: ours / theirs, met: ours / theirs <= bound.slower }
    : { ratio: theirs / ours, met: theirs / ours >= bound.faster }
}

function medianOf(results: Results, contestant: string, measure: string): number {
  const figure = results.get(contestant)?.find((figure) => figure.measure === measure)
  if (figure === undefined) throw new Error(`${contestant} has not measured "${measure}".`)
  return figure.medianMs
}
