import type { Machine, Progress, Sink, Status, Task } from '@libp2p-overlays/core/protocol'
import type { Core } from './core.ts'
import type { Process } from './process.ts'

export const DEADLINE_MS = 30_000

export interface CallOptions {
  /** @default 30_000 */
  deadlineMs?: number
  /** End normally after this many results */
  limit?: number
}

/**
 * `not-joined` and `timeout` are the deadline, before and after the node became a member: for a
 * lookup, `timeout` is `IncompleteResultError`. `stopped` means that the node's life ended.
 */
export type CallOutcome = 'pending' | 'ok' | 'not-joined' | 'timeout' | 'stopped' | 'error'

/** What a call needs of the simulation. */
export interface Timeline {
  readonly now: number
  runUntil(condition: () => boolean, limitMs: number): boolean
}

/** One call of the interface. It runs whenever the simulation does. */
export class Call<T = never> {
  readonly description: string
  readonly startedAt: number
  readonly results: T[] = []
  /** How long after the start of the call each result came */
  readonly resultDelaysMs: number[] = []
  readonly progress: Progress[] = []
  outcome: CallOutcome = 'pending'
  /** What the machine threw, if the outcome is `error` */
  error: unknown
  /** How long the call took, once it has ended */
  durationMs = NaN

  private readonly simulation: Timeline
  private readonly deadlineMs: number
  private readonly limit: number
  private readonly listeners: (() => void)[] = []
  private cancel = (): void => {}

  constructor(simulation: Timeline, description: string, options: CallOptions) {
    this.simulation = simulation
    this.description = description
    this.startedAt = simulation.now
    this.deadlineMs = options.deadlineMs ?? DEADLINE_MS
    this.limit = options.limit ?? Infinity
  }

  /** Runs the simulation until the call has ended. Returns its results, or throws why it failed. */
  wait(): T[] {
    if (this.settle() === 'ok') return this.results
    if (this.outcome === 'error') throw this.error
    throw new Error(`${this.description}: ${this.outcome}`)
  }

  /** Runs the simulation until the call has ended, well or badly. */
  settle(): CallOutcome {
    this.simulation.runUntil(() => this.outcome !== 'pending', this.deadlineMs + 1)
    return this.outcome
  }

  onEnd(listener: () => void): void {
    if (this.outcome === 'pending') this.listeners.push(listener)
    else listener()
  }

  /** @internal */
  begin<S extends Status>(
    process: Process<S>,
    body: (machine: Machine<S>, sink: Sink<T>) => Task
  ): void {
    const { core, machine, runtime } = process
    const sink: Sink<T> = {
      take: (batch) => this.take(batch, core),
      progress: (event) => this.progress.push(event)
    }
    let atDeadline: CallOutcome = 'not-joined'
    function* attempt(): Task<CallOutcome> {
      yield* machine.ready()
      atDeadline = 'timeout'
      yield* body(machine, sink)
      return 'ok'
    }
    process.handle('timers', () => {
      this.cancel = runtime.run(core.within(this.deadlineMs, attempt()), (outcome) => {
        if (!outcome.ok) this.error = outcome.error
        this.end(outcome.ok ? (outcome.value ?? atDeadline) : 'error')
      })
      // A limit can be reached before `run` returns
      if (this.outcome !== 'pending') this.cancel()
    })
  }

  /** @internal */
  end(outcome: CallOutcome): void {
    if (this.outcome !== 'pending') return
    this.outcome = outcome
    this.durationMs = this.simulation.now - this.startedAt
    this.cancel()
    for (const listener of this.listeners.splice(0)) listener()
  }

  private *take(batch: T[], { suspend }: Core): Task {
    for (const result of batch) {
      this.resultDelaysMs.push(this.simulation.now - this.startedAt)
      if (this.results.push(result) < this.limit) continue
      this.end('ok')
      // The reader never wants more
      yield* suspend(() => () => {})
    }
  }
}
