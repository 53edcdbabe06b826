import type { Workload } from './workload.ts'

/** Plain data, so that it can leave a process. */
export interface Figure {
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
): Promise<Figure> {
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

/** By nearest rank, so that it is a time which an operation really took. */
export function percentile(sorted: number[], percent: number): number {
  const value = sorted[Math.ceil((sorted.length * percent) / 100) - 1]
  if (value === undefined) throw new RangeError('A percentile needs at least one sample')
  return value
}

export function mean(values: number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length
}
