import { COPIES, HEAP, THROUGHPUT, type Results } from './measure.ts'

/** Holds an overlay's median, or quantity, against a baseline's. */
export interface Target {
  measure: string
  /** With none, the overlay's figure stands by itself */
  against?: [contestant: string, measure: string]
  /** Ours over theirs is at most, or at least, so much. For `faster` it is theirs over ours. */
  kind: 'at most' | 'at least' | 'faster'
  must: number
  aim: number
}

const againstKadDht = (must: number, aim: number): Target[] => [
  { measure: 'warm hit', against: ['kad-dht', 'first provider'], kind: 'faster', must, aim },
  { measure: 'miss', against: ['kad-dht', 'miss'], kind: 'faster', must, aim },
  { measure: 'announcement', against: ['kad-dht', 'provide'], kind: 'faster', must, aim }
]

const FOR_ALL: Target[] = [
  {
    measure: '1 KiB to all',
    against: ['gossipsub', '1 KiB to all'],
    kind: 'faster',
    must: 3,
    aim: 6
  },
  { measure: COPIES, kind: 'at most', must: 1.05, aim: 1 },
  {
    measure: HEAP,
    against: ['kad-dht + gossipsub', HEAP],
    kind: 'at most',
    must: 1 / 2,
    aim: 1 / 4
  }
]

const INDEXED_BY_HEADS: Target[] = [
  { measure: 'warm hit', against: ['echo', 'held stream'], kind: 'at most', must: 3, aim: 1.5 },
  {
    measure: 'warm hit, delayed',
    against: ['echo', 'held stream, delayed'],
    kind: 'at most',
    must: 1.2,
    aim: 1.05
  },
  { measure: THROUGHPUT, against: ['echo', THROUGHPUT], kind: 'at least', must: 1 / 3, aim: 2 / 3 },
  ...againstKadDht(30, 200)
]

export function targetsOf(overlay: string): Target[] {
  return [
    ...(overlay === 'rsls' || overlay === 'hup' ? againstKadDht(10, 50) : INDEXED_BY_HEADS),
    ...FOR_ALL
  ]
}

export function judge(
  results: Results,
  overlay: string,
  { measure, against, kind, must, aim }: Target
): { ratio: number; reached: 'aim' | 'must' | 'neither' } {
  const ours = valueOf(results, overlay, measure)
  const theirs = against === undefined ? 1 : valueOf(results, ...against)
  const ratio = kind === 'faster' ? theirs / ours : ours / theirs
  const meets = (bound: number): boolean => (kind === 'at most' ? ratio <= bound : ratio >= bound)
  return { ratio, reached: meets(aim) ? 'aim' : meets(must) ? 'must' : 'neither' }
}

function valueOf(results: Results, contestant: string, measure: string): number {
  const figure = results.get(contestant)?.find((figure) => figure.measure === measure)
  if (figure === undefined) throw new Error(`${contestant} has not measured "${measure}".`)
  return 'value' in figure ? figure.value : figure.medianMs
}
