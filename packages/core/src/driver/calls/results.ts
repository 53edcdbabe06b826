import { Signal, type Task } from '../../runtime/index.ts'

/**
 * How many results a machine may get ahead of the reader. With a short answer it then never has to
 * wait.
 */
const READ_AHEAD = 64

/** Hands a task's results to a reader, and holds the task back while the reader is behind. */
export class Results<T> {
  private readonly taken = new Signal()
  private items: T[] = []
  private closed = false
  private wake: (() => void) | undefined;

  /** Adds results, and ends when there is room for more. After `close` it never ends. */
  *put(items: T[]): Task {
    if (!this.closed && items.length > 0) {
      this.items = this.items.length === 0 ? items : this.items.concat(items)
      this.wake?.()
    }
    while (this.closed || this.items.length >= READ_AHEAD) yield* this.taken.wait()
  }

  /** Ends the results, with some last ones. */
  close(items: T[] = []): void {
    if (this.closed) return
    this.closed = true
    if (items.length > 0) this.items = this.items.concat(items)
    this.wake?.()
  }

  /** Whether the reader has to wait, because there are no results now and more may come. */
  get starved(): boolean {
    return this.items.length === 0 && !this.closed
  }

  arrival(): Promise<void> {
    return new Promise((resolve) => (this.wake = resolve))
  }

  /** Removes and returns all results that have come since the last call. */
  take(): T[] {
    const { items } = this
    this.items = []
    if (!this.closed) this.taken.notify()
    return items
  }
}
