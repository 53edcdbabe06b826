import { Signal, type Runtime, type Task } from '@libp2p-overlays/core/protocol'

/**
 * Lets many queries share the rounds of one check, as in Raft's ReadIndex. Each query waits for a round
 * that began after it arrived, and only one round runs at a time.
 */
export class Rounds<T> {
  private readonly runtime: Pick<Runtime, 'run'>
  private readonly check: () => Task<T | undefined>
  private readonly ended = new Signal()
  private wanted = 0
  private started = 0
  private finished = 0
  private result: T | undefined

  constructor(runtime: Pick<Runtime, 'run'>, check: () => Task<T | undefined>) {
    this.runtime = runtime
    this.check = check
  }

  /** The result of a round that has yet to begin. */
  *next(): Task<T | undefined> {
    const idle = this.finished === this.wanted
    const round = (this.wanted = this.started + 1)
    if (idle) this.runtime.run(this.run())
    yield* this.ended.until(() => this.finished >= round)
    return this.result
  }

  private *run(): Task {
    while (this.finished < this.wanted) {
      this.started++
      this.result = yield* this.check()
      this.finished++
      this.ended.notify()
    }
  }
}
