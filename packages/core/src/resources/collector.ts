import { sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Cursor, Filter } from '../wire/core.ts'
import { compare } from './order.ts'
import { positionOf, readIndex, type Results } from './pages.ts'
import type { ResourceIndex } from './resource-index.ts'
import type { Found, Sink } from './sink.ts'

type Services = Pick<Runtime, 'host' | 'peer'>

/** At most this many matches are handed over ahead of the cursor. The rest wait for a complete page. */
const MAX_AHEAD = 65_536

/**
 * The requester's side of one query. It hands each match to the sink once, however often parts of the
 * overlay are asked. For that it needs only the cursor, and the matches that it has handed over ahead
 * of the cursor.
 */
export class Collector {
  /** All matches up to here have been handed over */
  cursor: Cursor | undefined

  private readonly runtime: Services
  private readonly sink: Sink<Found>
  private readonly ahead = new Map<string, Cursor>()

  constructor(runtime: Services, sink: Sink<Found>) {
    this.runtime = runtime
    this.sink = sink
  }

  /** Hands over this node's own matches. Copies of them in other nodes' answers are ignored. */
  *own(index: ResourceIndex | undefined, filter: Filter): Task {
    if (index === undefined) return
    let after: Cursor | undefined
    for (;;) {
      const { found, next } = readIndex(index, filter, after, 0, () => this.runtime.host.contact())
      if (found.length > 0) yield* this.sink.take(found)
      if (next === undefined) return
      after = next
      // A long scan must let other events in
      yield* sleep(0)
    }
  }

  /**
   * Hands over the matches of an incomplete answer. The cursor stays, because matches before these
   * may be missing.
   */
  *partial(found: Found[]): Task {
    const fresh = found.filter((match) => {
      if (!this.isNew(match) || this.ahead.size >= MAX_AHEAD) return false
      this.ahead.set(keyOf(match), positionOf(match))
      return true
    })
    if (fresh.length > 0) yield* this.sink.take(fresh)
  }

  /**
   * Whether a page moves the cursor forward. If a page that does not were accepted, the query would
   * never end.
   */
  advances({ next }: Results): boolean {
    return next === undefined || this.cursor === undefined || compare(next, this.cursor) > 0
  }

  /** Hands over the complete page that follows the cursor. Returns whether it was the last. */
  *complete({ found, next }: Results): Task<boolean> {
    const fresh = found.filter((match) => this.isNew(match))
    if (next !== undefined) {
      this.cursor = next
      for (const [key, position] of this.ahead) {
        if (compare(position, next) <= 0) this.ahead.delete(key)
      }
    }
    if (fresh.length > 0) yield* this.sink.take(fresh)
    return next === undefined
  }

  private isNew(match: Found): boolean {
    if (match.holder.peer === this.runtime.peer) return false
    if (this.cursor !== undefined && compare(positionOf(match), this.cursor) <= 0) return false
    return this.ahead.size === 0 || !this.ahead.has(keyOf(match))
  }
}

function keyOf({ value, holder }: Found): string {
  return `${holder.peer} ${value}`
}
