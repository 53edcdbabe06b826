import { suspend, type Task } from '@libp2p-overlays/core/protocol'

/** While others wait too, a free rider gets one turn in this many: it is slowed, but never starved. */
const FREE_RIDERS_TURN = 8

interface Limits {
  /** How many tasks may run now. It is at least one. */
  slots(): number
  /** How many may wait, of sharers and of free riders each. */
  maxWaiting: number
  /** A requester does not say when it gives up, so without this bound tasks that nobody wants would pile up. */
  maxWaitMs: number
}

/**
 * Lets a super node work on a limited number of queries at once. The rest wait, and those who share
 * go first.
 */
export class PrioritySemaphore {
  running = 0

  private readonly sharers = new Set<() => void>()
  private readonly freeRiders = new Set<() => void>()
  private readonly limits: Limits
  private turns = 0

  constructor(limits: Limits) {
    this.limits = limits
  }

  /** Runs a task when its turn comes. It ends with nothing if too many of its kind wait, or it waits too long. */
  *run<T>(shares: boolean, task: Task<T>): Task<T | undefined> {
    const { limits } = this
    const waiters = shares ? this.sharers : this.freeRiders
    if (waiters.size >= limits.maxWaiting) return undefined
    // The turn may come in the very step in which the waiter is cancelled.
    const turn = { held: this.running < limits.slots() }
    try {
      if (turn.held) this.running++
      else yield* this.queue(waiters, turn)
      return turn.held ? yield* task : undefined
    } finally {
      if (turn.held) this.release()
    }
  }

  private queue(waiters: Set<() => void>, turn: { held: boolean }): Task {
    return suspend((resume, scheduler) => {
      const leave = (): void => {
        waiters.delete(admit)
        cancelTimer()
      }
      const admit = (): void => {
        leave()
        this.running++
        turn.held = true
        resume()
      }
      const cancelTimer = scheduler.after(this.limits.maxWaitMs, () => {
        leave()
        resume()
      })
      waiters.add(admit)
      return leave
    })
  }

  private release(): void {
    this.running--
    while (this.running < this.limits.slots()) {
      const [[sharer], [freeRider]] = [this.sharers, this.freeRiders]
      const next =
        ++this.turns % FREE_RIDERS_TURN === 0 ? (freeRider ?? sharer) : (sharer ?? freeRider)
      if (next === undefined) return
      next()
    }
  }
}
