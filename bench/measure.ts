import type { Workload } from './workload.ts'

export const THROUGHPUT = 'round trips a second'
export const HEAP = 'heap for a node, KiB'
export const COPIES = 'copies for a receiver'

const IN_FLIGHT = 64
const ROUNDS = 5

/** Plain data, so that it can leave a process. */
export type Figure = Timing | Quantity

/** The name of its measure gives the unit. */
export interface Quantity {
  measure: string
  value: number
}

export interface Timing {
  measure: string
  samples: number
  medianMs: number
  p95Ms: number
  /** Requests and replies of all nodes, for each operation */
  messages: number
  /** What a reader needs in order to judge the figure */
  note?: string
}

/** By the name of the contestant */
export type Results = Map<string, Figure[]>

/** Starts its nodes, yields a figure for each measure, and stops them. A wrong result throws. */
export type Contestant = (workload: Workload) => AsyncIterable<Figure>

export interface Operation<Input, Result> {
  /** Only this is timed */
  run(input: Input): Promise<Result>
  /** Throws if the result is wrong. */
  check?(result: Result, input: Input): void | Promise<void>
  /** How many messages all nodes have sent so far. */
  messages(): number
}

/** Runs the operation on each input, one at a time. */
export async function measure<Input, Result>(
  name: string,
  inputs: Input[],
  operation: Operation<Input, Result>
): Promise<Timing> {
  const elapsedMs: number[] = []
  const messagesBefore = operation.messages()
  for (const input of inputs) {
    const startedAt = performance.now()
    const result = await operation.run(input)
    elapsedMs.push(performance.now() - startedAt)
    await operation.check?.(result, input)
  }
  elapsedMs.sort((a, b) => a - b)
  return {
    measure: name,
    samples: inputs.length,
    medianMs: percentile(elapsedMs, 50),
    p95Ms: percentile(elapsedMs, 95),
    messages: (operation.messages() - messagesBefore) / inputs.length
  }
}

/** For operations so fast that one busy second of the machine would decide their median. */
export function steadily<Input, Result>(
  name: string,
  inputs: Input[],
  operation: Operation<Input, Result>
): Promise<Timing> {
  return middleRound(
    () => measure(name, inputs, operation),
    ({ medianMs }) => medianMs
  )
}

/** Operations a second, with many under way at all times. */
export async function throughput(
  count: number,
  run: (index: number) => Promise<unknown>
): Promise<Quantity> {
  const round = async (): Promise<number> => {
    let next = 0
    const lane = async (): Promise<void> => {
      while (next < count) await run(next++)
    }
    const startedAt = performance.now()
    await Promise.all(Array.from({ length: IN_FLIGHT }, lane))
    return (1000 * count) / (performance.now() - startedAt)
  }
  return { measure: THROUGHPUT, value: await middleRound(round, (rate) => rate) }
}

/** After a round to warm up, runs several and keeps the one whose rank is in the middle. */
async function middleRound<T>(round: () => Promise<T>, rank: (result: T) => number): Promise<T> {
  await round()
  const results: T[] = []
  while (results.length < ROUNDS) results.push(await round())
  return percentile(
    results.sort((a, b) => rank(a) - rank(b)),
    50
  )
}

/** By nearest rank, so that it is a time which an operation really took. */
export function percentile<T>(sorted: T[], percent: number): T {
  const value = sorted[Math.ceil((sorted.length * percent) / 100) - 1]
  if (value === undefined) throw new RangeError('A percentile needs at least one sample')
  return value
}

export function mean(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length
}
