/**
 * Protocols are written as generators, so that an exchange of messages reads from top to bottom.
 * Unlike a promise, a task runs only when its node is told of an event, never between events, and
 * it can be cancelled at any wait. That keeps a state machine synchronous and a run repeatable.
 */

export type Cancel = () => void

/** What a wait can ask of the scheduler that runs its task. */
export interface TaskContext {
  after(ms: number, fire: () => void): Cancel
  spawn<T>(task: Task<T>, done?: (outcome: Outcome<T>) => void): Cancel
}

/** Arranges for `resume` to be called once, and returns a function that cancels this. */
export type Wait<T> = (resume: (value: T) => void, scheduler: TaskContext) => Cancel

export type Task<T = void> = Generator<Wait<unknown>, T, unknown>

export type Outcome<T> = { ok: true; value: T } | { ok: false; error: unknown }

export function* suspend<T>(wait: Wait<T>): Task<T> {
  return (yield wait) as T
}

export function sleep(ms: number): Task {
  return suspend((resume, scheduler) => scheduler.after(ms, resume))
}

/** Runs tasks side by side until `enough` results are in or one throws, then cancels the rest. */
function* together<T>(tasks: Task<T>[], enough: number): Task<T[]> {
  const results: T[] = []
  if (enough === 0) return results
  let count = 0
  const failure = yield* suspend<{ error: unknown } | undefined>((resume, scheduler) => {
    const cancels = tasks.map((task, i) =>
      scheduler.spawn(task, (outcome) => {
        if (outcome.ok) results[enough === 1 ? 0 : i] = outcome.value
        if (outcome.ok && ++count < enough) return
        cancelAll()
        resume(outcome.ok ? undefined : outcome)
      })
    )
    const cancelAll = (): void => {
      for (const cancel of cancels) cancel()
    }
    return cancelAll
  })
  if (failure !== undefined) throw failure.error
  return results
}

export function all<T>(tasks: Task<T>[]): Task<T[]> {
  return together(tasks, tasks.length)
}

/** The result of whichever task ends first. */
export function* race<A, B>(a: Task<A>, b: Task<B>): Task<A | B> {
  const [first] = yield* together<A | B>([a, b], 1)
  return first as A | B
}

/** The task's result, or undefined if it takes longer than `ms`. */
export function* within<T>(ms: number, task: Task<T>): Task<T | undefined> {
  return (yield* race(task, sleep(ms))) as T | undefined
}

/** Lets tasks wait for a change of state. */
export class Signal {
  private waiters: Set<() => void> | undefined

  notify(): void {
    const waiters = this.waiters
    this.waiters = undefined
    for (const resume of waiters ?? []) resume()
  }

  wait(): Task {
    return suspend((resume) => {
      const waiters = (this.waiters ??= new Set())
      waiters.add(resume)
      return () => waiters.delete(resume)
    })
  }

  *until(condition: () => boolean): Task {
    while (!condition()) yield* this.wait()
  }
}
