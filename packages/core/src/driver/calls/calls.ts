import { InvalidParametersError, NotStartedError, TimeoutError } from '@libp2p/interface'
import { IncompleteResultError, NotJoinedError, TooLargeError } from '../../errors.ts'
import type { CallOptions, Status } from '../../interface.ts'
import type { Machine } from '../../machine.ts'
import type { Sink } from '../../resources/index.ts'
import { all, type Task } from '../../runtime/index.ts'
import type { Life, ServiceContext } from '../lifecycle/index.ts'
import { Call, isCalledOff, type Ending } from './call.ts'
import { Results } from './results.ts'

type Work<S extends Status, F> = (machine: Machine<S, F>) => Task

interface Question<S extends Status, F, Raw, Result> {
  ask(machine: Machine<S, F>, sink: Sink<Raw>): Task
  /** Returns undefined for a malformed result, which is skipped */
  convert: (raw: Raw) => Result | undefined
  /** The peer that a result comes from. Results from a peer that `admit` refuses are skipped. */
  authorOf?: (raw: Raw) => string
  limit?: number
  /** Whether to end with no results, instead of waiting, on a node that is not about to join */
  ifJoined?: boolean
}

/** Turns a machine's tasks into promises and iterables, with deadlines. */
export class Calls<S extends Status, F> {
  private readonly context: Pick<ServiceContext<S, F>, 'config' | 'log' | 'peers'>
  private readonly pending = new Map<Call, (life: Life<S, F>) => Task>()
  private life: Life<S, F> | undefined
  private stopped = false

  constructor(context: Pick<ServiceContext<S, F>, 'config' | 'log' | 'peers'>) {
    this.context = context
  }

  /** Lets calls wait again after a stop, as they do before the first start. */
  expect(): void {
    this.stopped = false
  }

  begin(life: Life<S, F>): void {
    this.life = life
    for (const [call, taskIn] of [...this.pending]) call.run(life.runtime, taskIn(life))
  }

  stop(): void {
    this.stopped = true
    this.life = undefined
    for (const call of this.pending.keys()) {
      const error = new NotStartedError('The overlay was stopped before the call had ended')
      call.end({ kind: 'aborted', error })
    }
  }

  /** @param name - The call's name, for errors */
  perform(name: string, options: CallOptions, work: Work<S, F>): Promise<void> {
    return new Promise((resolve, reject) => {
      const overdue = (): Error => new TimeoutError(`${name} did not finish before its deadline`)
      const call = this.create(options, overdue, (ending) => {
        if (ending.kind === 'done') return resolve()
        const { error } = ending
        // eslint-disable-next-line @typescript-eslint/prefer-promise-reject-errors -- may be a signal's reason
        reject(error instanceof TooLargeError ? new InvalidParametersError(error.message) : error)
      })
      this.submit(call, (life) => life.onceReady(work))
      call.resumeClock()
    })
  }

  /**
   * Runs a query, and yields its results.
   *
   * @param prepare - Checks the arguments. Like the query itself, it runs only at the first read.
   */
  async *iterate<Raw, Result>(
    name: string,
    options: CallOptions,
    prepare: () => Question<S, F, Raw, Result>
  ): AsyncGenerator<Result, void, undefined> {
    const question = prepare()
    const results = new Results<Result>()
    const overdue = (): Error =>
      new IncompleteResultError(`Part of the overlay had not answered by the deadline of ${name}`)
    const call = this.create(options, overdue, () => results.close())
    try {
      const ask: Work<S, F> = (machine) => question.ask(machine, this.sink(call, results, question))
      this.submit(call, (life) =>
        question.ifJoined === true ? life.ifReadySoon(ask) : life.onceReady(ask)
      )
      for (;;) {
        if (results.starved) {
          call.resumeClock()
          await results.arrival()
          call.pauseClock()
        }
        const batch = results.take()
        if (batch.length === 0) break
        for (const result of batch) {
          if (call.ending?.kind === 'aborted') throw call.ending.error
          if (isCalledOff(options.signal)) throw options.signal?.reason
          yield result
        }
      }
      if (call.ending !== undefined && call.ending.kind !== 'done') throw call.ending.error
    } finally {
      call.end({ kind: 'done' })
    }
  }

  private sink<Raw, Result>(
    call: Call,
    results: Results<Result>,
    { convert, authorOf, limit = Infinity }: Question<S, F, Raw, Result>
  ): Sink<Raw> {
    let wanted = limit
    const admitted = (batch: Raw[]): Task<Raw[]> => this.admitted(batch, authorOf)
    return {
      *take(batch): Task {
        const converted: Result[] = []
        for (const raw of yield* admitted(batch)) {
          if (converted.length === wanted) break
          const result = convert(raw)
          if (result !== undefined) converted.push(result)
        }
        wanted -= converted.length
        if (wanted === 0) {
          results.close(converted)
          call.end({ kind: 'done' })
        }
        yield* results.put(converted)
      },
      progress: (event) => {
        if (!call.wantsProgress) return
        if (event.kind === 'retry') return call.progress('overlay:retry')
        const path = event.path.flatMap((peer) => this.context.peers.id(peer) ?? [])
        call.progress('overlay:path', { path })
      }
    }
  }

  private *admitted<Raw>(batch: Raw[], authorOf: ((raw: Raw) => string) | undefined): Task<Raw[]> {
    const signer = this.life?.runtime.signer
    if (this.context.config.admit === undefined || authorOf === undefined || signer === undefined)
      return batch
    const decisions = yield* all(batch.map((raw) => signer.admits(authorOf(raw))))
    return batch.filter((_, i) => decisions[i] === true)
  }

  private create(options: CallOptions, overdue: () => Error, onEnd: (end: Ending) => void): Call {
    if (this.stopped) throw new NotStartedError('The overlay is stopped')
    const call: Call = new Call({
      options,
      log: this.context.log,
      overdue: () => (this.life?.joined === true ? overdue() : this.notJoined()),
      onEnd: (ending) => {
        this.pending.delete(call)
        onEnd(ending)
      }
    })
    return call
  }

  private submit(call: Call, taskIn: (life: Life<S, F>) => Task): void {
    call.listen()
    if (call.ending !== undefined) return
    this.pending.set(call, taskIn)
    if (this.life !== undefined) call.run(this.life.runtime, taskIn(this.life))
    if (this.life?.joined !== true) call.progress('overlay:joining')
  }

  private notJoined(): Error {
    const problem = 'This node had not joined the overlay by the deadline'
    if (this.life === undefined) return new NotJoinedError(`${problem}: it has not been started`)
    const { bootstrap } = this.life
    const message = `${problem}. Bootstrap addresses tried: ${bootstrap.describe()}`
    const cause = bootstrap.lastError
    return new NotJoinedError(message, cause === undefined ? undefined : { cause })
  }
}
