import { Signal, type Runtime, type Task } from '@libp2p-overlays/core/protocol'

/**
 * Tells the parts of a node that one of its roles or links has changed. It does not say what has, so a
 * task waits here for a condition, and a listener compares what it has done with what is now needed.
 */
export class ChangeNotifier {
  /** They are called in this order, before any waiting task goes on. */
  readonly listeners: (() => void)[] = []

  private readonly runtime: Pick<Runtime, 'enter' | 'host'>
  private readonly signal = new Signal()
  private scheduled = false

  constructor(runtime: Pick<Runtime, 'enter' | 'host'>) {
    this.runtime = runtime
  }

  /** Reports a change. One pass after the present step serves all the changes that the step makes. */
  notify(): void {
    if (this.scheduled) return
    this.scheduled = true
    this.runtime.enter(() => {
      this.scheduled = false
      for (const listener of this.listeners) listener()
      this.wake()
      this.runtime.host.emit({ kind: 'status' })
    })
  }

  /** Has the waiting tasks test their conditions, for a change that no listener needs to know of. */
  wake(): void {
    this.signal.notify()
  }

  wait(): Task {
    return this.signal.wait()
  }

  until(condition: () => boolean): Task {
    return this.signal.until(condition)
  }
}
