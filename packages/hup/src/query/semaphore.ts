import { suspend, type Task } from '@libp2p-overlays/core/protocol'

/** While others wait too, a free rider gets one turn in this many: it is slowed, but never starved. */
const FREE_RIDERS_TURN = 8

/**
 * Lets a super node work on a fixed number of queries at once. The rest wait, and those who share
 * go first.
 */
export class PrioritySemaphore {
  private readonly sharers = new Set<() => void>()
  private readonly freeRiders = new Set<() => void>()
  private readonly maxWaiting: number
  private free: number
  private turns = 0

  constructor(slots: number, maxWaiting: number) {
    this.maxWaiting = maxWaiting
    this.free = slots
  }

  /** Runs a task when its turn comes. It ends with nothing if too many of its kind wait already. */
  *run<T>(shares: boolean, task: Task<T>): Task<T | undefined> {
    const waiters = shares ? this.sharers : this.freeRiders
    if (waiters.size >= this.maxWaiting) return undefined
    // The turn may come in the very step in which the waiter is cancelled.
    const turn = { held: this.free > 0 }
    try {
      if (turn.held) this.free--
      else yield* this.queue(waiters, turn)
      return yield* task
    } finally {
      if (turn.held) this.release()
    }
  }

  private queue(waiters: Set<() => void>, turn: { held: boolean }): Task {
    return suspend((resume) => {
      const admit = (): void => {
        waiters.delete(admit)
        turn.held = true
        resume()
      }
      waiters.add(admit)
      return () => waiters.delete(admit)
    })
  }

  private release(): void {
    const [[sharer], [freeRider]] = [this.sharers, this.freeRiders]
    const next =
      ++this.turns % FREE_RIDERS_TURN === 0 ? (freeRider ?? sharer) : (sharer ?? freeRider)
    if (next === undefined) this.free++
    else next()
  }
}
