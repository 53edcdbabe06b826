import type { Cancel, Outcome, Task } from './task.ts'

interface Environment {
  after(ms: number, fire: () => void): Cancel
  fail(error: unknown): void
}

/** Runs tasks one step at a time, in the order in which they became ready. */
export class Scheduler {
  private readonly environment: Environment
  private readonly onEvent: () => void
  private readonly live = new Set<Cancel>()
  private ready: (() => void)[] = []
  private busy = false
  private stopped = false

  /** @param onEvent - Called before each outside event is handled */
  constructor(environment: Environment, onEvent: () => void = () => {}) {
    this.environment = environment
    this.onEvent = onEvent
  }

  /**
   * Handles an outside event, and all the steps that follow from it. An event that comes meanwhile is
   * queued. This never throws.
   */
  enter(event: () => void): void {
    if (this.stopped) return
    if (this.busy) {
      this.ready.push(event)
      return
    }
    this.busy = true
    this.ready.push(this.onEvent, event)
    while (this.ready.length > 0) {
      const steps = this.ready
      this.ready = []
      for (const step of steps) this.guard(step)
    }
    this.busy = false
  }

  after(ms: number, fire: () => void): Cancel {
    return this.environment.after(ms, () => {
      this.enter(fire)
    })
  }

  /** Starts a task. `done` is not called for one that was cancelled. */
  spawn<T>(task: Task<T>, done?: (outcome: Outcome<T>) => void): Cancel {
    let cancelWait: Cancel | undefined
    let running = false
    let ended = false

    const unwind = (): void => {
      cancelWait?.()
      task.return(undefined as T)
    }
    const cancel = (): void => {
      if (ended) return
      ended = true
      this.live.delete(cancel)
      // A task that cancels itself runs on to its next wait
      if (!running) unwind()
    }
    const finish = (outcome: Outcome<T>): void => {
      if (ended) return
      ended = true
      this.live.delete(cancel)
      if (done !== undefined) done(outcome)
      else if (!outcome.ok) this.environment.fail(outcome.error)
    }
    const step = (value: unknown): void => {
      if (ended) return
      cancelWait = undefined
      let next
      try {
        running = true
        next = task.next(value)
      } catch (error) {
        finish({ ok: false, error })
        return
      } finally {
        running = false
      }
      if (next.done === true) finish({ ok: true, value: next.value })
      else if (this.live.has(cancel)) cancelWait = next.value(resume, this)
      else unwind()
    }
    const resume = (value?: unknown): void => {
      this.enter(() => {
        step(value)
      })
    }

    if (!this.stopped) this.live.add(cancel)
    resume()
    return cancel
  }

  /** Cancels every task, and ignores all further events. */
  stop(): void {
    this.stopped = true
    for (const cancel of this.live) this.guard(cancel)
    this.ready.length = 0
  }

  private guard(step: () => void): void {
    try {
      step()
    } catch (error) {
      this.environment.fail(error)
    }
  }
}

/** The background tasks of one role. Closing the scope cancels them all. */
export class TaskScope {
  private readonly scheduler: Scheduler
  private readonly cancels = new Set<Cancel>()
  private closed = false

  constructor(scheduler: Scheduler) {
    this.scheduler = scheduler
  }

  spawn(task: Task<unknown>): Cancel {
    if (this.closed) return () => {}
    const cancel = (): void => {
      this.cancels.delete(cancel)
      stop?.()
    }
    // From outside an event the task runs at once, and may end or close the scope before it returns
    let stop: Cancel | undefined = undefined
    this.cancels.add(cancel)
    stop = this.scheduler.spawn(task, (outcome) => {
      this.cancels.delete(cancel)
      if (!outcome.ok) throw outcome.error
    })
    if (!this.cancels.has(cancel)) stop()
    return cancel
  }

  close(): void {
    this.closed = true
    for (const cancel of this.cancels) cancel()
  }
}
