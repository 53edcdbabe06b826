import type { Logger } from '@libp2p/interface'
import { CustomProgressEvent } from 'progress-events'
import type { CallOptions, OverlayProgressEvent } from '../../interface.ts'
import type { Cancel, Runtime, Task } from '../../runtime/index.ts'

const DEADLINE_MS = 30_000

export type Ending =
  | { kind: 'done' }
  /** The deadline passed, or the machine threw. The results so far are still handed over. */
  | { kind: 'failed'; error: unknown }
  /** The caller's signal or a stop cancelled the call */
  | { kind: 'aborted'; error: unknown }

interface Parts {
  options: CallOptions
  log: Logger
  /** Makes the error for a deadline */
  overdue(): Error
  onEnd(ending: Ending): void
}

/** One call of the interface: a task, and whatever can end it early. */
export class Call {
  ending: Ending | undefined

  private readonly parts: Parts
  private leftMs = DEADLINE_MS
  private timing: { timer: ReturnType<typeof setTimeout>; since: number } | undefined
  private cancel: Cancel | undefined

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Begins to listen to the caller's signal. */
  listen(): void {
    const { signal } = this.parts.options
    if (signal?.aborted === true) this.onAbort()
    else signal?.addEventListener('abort', this.onAbort)
  }

  run(runtime: Pick<Runtime, 'enter' | 'run'>, task: Task): void {
    const cancel = runtime.run(task, (outcome) => {
      this.end(outcome.ok ? { kind: 'done' } : { kind: 'failed', error: outcome.error })
    })
    // A task's cleanup touches the machine, so it has to run as an event
    this.cancel = () => runtime.enter(cancel)
    if (this.ending !== undefined) this.cancel()
  }

  /** The default deadline counts only the time for which the caller is kept waiting. */
  resumeClock(): void {
    if (this.parts.options.signal !== undefined || this.ending !== undefined) return
    this.timing ??= { timer: setTimeout(this.expire, this.leftMs), since: performance.now() }
  }

  pauseClock(): void {
    if (this.timing === undefined) return
    clearTimeout(this.timing.timer)
    this.leftMs = Math.max(0, this.leftMs - (performance.now() - this.timing.since))
    this.timing = undefined
  }

  get wantsProgress(): boolean {
    return this.parts.options.onProgress !== undefined && this.ending === undefined
  }

  progress(type: OverlayProgressEvent['type'], detail?: unknown): void {
    if (!this.wantsProgress) return
    // The application's code must not run in the middle of a step of the machine
    queueMicrotask(() => {
      try {
        const event = new CustomProgressEvent(type, detail)
        this.parts.options.onProgress?.(event as OverlayProgressEvent)
      } catch (error) {
        this.parts.log.error('onProgress threw - %e', error)
      }
    })
  }

  end(ending: Ending): void {
    if (this.ending !== undefined) return
    this.ending = ending
    this.pauseClock()
    this.parts.options.signal?.removeEventListener('abort', this.onAbort)
    this.cancel?.()
    this.parts.onEnd(ending)
  }

  private readonly expire = (): void => {
    this.end({ kind: 'failed', error: this.parts.overdue() })
  }

  private readonly onAbort = (): void => {
    const { signal } = this.parts.options
    if (isCalledOff(signal)) this.end({ kind: 'aborted', error: signal?.reason })
    else this.expire()
  }
}

/** Whether a signal has aborted for a reason other than a deadline. */
export function isCalledOff(signal: AbortSignal | undefined): boolean {
  return signal?.aborted === true && (signal.reason as Error | null)?.name !== 'TimeoutError'
}
