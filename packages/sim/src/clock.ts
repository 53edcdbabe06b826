/** Protocols put the time into 32-bit fields and doubles, so it has to be of a realistic size. */
const EPOCH_MS = Date.UTC(2025, 0, 1)

export interface Timer {
  readonly at: number
  readonly order: number
  fire: (() => void) | undefined
}

function precedes(a: Timer, b: Timer): boolean {
  return a.at < b.at || (a.at === b.at && a.order < b.order)
}

/** Virtual time. Timers for the same instant fire in the order in which they were set. */
export class Clock {
  now = EPOCH_MS

  private heap: Timer[] = []
  private order = 0
  private cancelled = 0

  get elapsedMs(): number {
    return this.now - EPOCH_MS
  }

  at(time: number, fire: () => void): Timer {
    const { heap } = this
    const timer = { at: Math.max(time, this.now), order: this.order++, fire }
    let index = heap.length
    while (index > 0) {
      const above = (index - 1) >> 1
      const parent = heap[above]
      if (parent === undefined || !precedes(timer, parent)) break
      heap[index] = parent
      index = above
    }
    heap[index] = timer
    return timer
  }

  after(ms: number, fire: () => void): Timer {
    return this.at(this.now + ms, fire)
  }

  /** Only marks the timer. The heap is swept when most of it is marked. */
  cancel(timer: Timer | undefined): void {
    if (timer?.fire === undefined) return
    timer.fire = undefined
    if (++this.cancelled < 1024 || this.cancelled < this.heap.length / 2) return
    // A sorted array is a heap
    this.heap = this.heap
      .filter(({ fire }) => fire !== undefined)
      .sort((a, b) => (precedes(a, b) ? -1 : 1))
    this.cancelled = 0
  }

  /** Fires the next timer that is due by `limit`. If there is none, moves to `limit` instead. */
  step(limit: number): boolean {
    for (let timer = this.heap[0]; timer !== undefined && timer.at <= limit; timer = this.heap[0]) {
      this.removeFirst()
      const { fire } = timer
      if (fire === undefined) {
        this.cancelled--
        continue
      }
      timer.fire = undefined
      this.now = timer.at
      fire()
      return true
    }
    this.now = Math.max(this.now, limit)
    return false
  }

  private removeFirst(): void {
    const { heap } = this
    const last = heap.pop()
    if (last === undefined || heap.length === 0) return
    let index = 0
    for (let below = 1; below < heap.length; below = 2 * index + 1) {
      const right = below + 1 < heap.length ? heap[below + 1] : undefined
      let child = heap[below]
      if (child !== undefined && right !== undefined && precedes(right, child)) {
        child = right
        below++
      }
      if (child === undefined || !precedes(child, last)) break
      heap[index] = child
      index = below
    }
    heap[index] = last
  }
}
