import { byteLength } from '../runtime/index.ts'
import type { Cursor, Filter } from '../wire/core.ts'
import { fold } from './fold.ts'
import { Holding } from './holding.ts'
import { matcher } from './matching.ts'
import { compare, compareFolded, comparerTo, compareValues } from './order.ts'
import { SortedList } from './sorted-list.ts'
import { ValueRow, type Entry } from './value-row.ts'

export type { Entry }

export interface IndexPage {
  entries: Entry[]
  /** The last position examined. Absent only when nothing further can match. */
  next?: Cursor
}

/** A page ends with the entry that brings the sum of `sizeOf` to this. */
export const PAGE_BYTES = 256 * 1024

// A step takes about 10 ns, so a page holds the event loop for a few milliseconds.
const PAGE_STEPS = 300_000
const ROW_STEPS = 16

// Searching the order for one row costs about as much as passing over this many.
const ROWS_PER_SEARCH = 64

/** The bytes of an entry's value, in UTF-8, and of its data. */
export function sizeOf({ value, data }: Pick<Entry, 'value' | 'data'>): number {
  return byteLength(value) + (data?.byteLength ?? 0)
}

function lengthOf(entry: Entry | undefined): number {
  return entry === undefined ? 0 : entry.value.length + (entry.data?.byteLength ?? 0)
}

/**
 * The resources of one type. The entries that it returns are its own: later changes to the index
 * leave them as they were, and callers must not modify them.
 */
export class ResourceIndex {
  private readonly rows = new Map<string, ValueRow>()
  private readonly ordered = new SortedList<ValueRow>((a, b) => compareValues(a.value, b.value))
  private readonly holdings = new Map<string, Holding>()
  private count = 0
  private payload = 0

  get size(): number {
    return this.count
  }

  /** The lengths of all values and data together. */
  get payloadBytes(): number {
    return this.payload
  }

  /** Adds an entry, or replaces its data. */
  put(holder: string, value: string, data?: Uint8Array): void {
    const holding = this.holdings.get(holder)
    const row = this.rows.get(value)
    const entry: Entry = { value: row?.value ?? value, holder: holding?.holder ?? holder }
    // Decoded bytes are a view, which would keep their whole message alive.
    if (data !== undefined) entry.data = new Uint8Array(data)

    this.payload += lengthOf(entry) - lengthOf(row?.get(holder))
    if (row === undefined) this.addRow(new ValueRow(entry))
    else row.put(entry)

    if (row !== undefined && holding?.has(value) === true) return
    if (holding === undefined) this.holdings.set(holder, new Holding(holder, entry.value))
    else holding.add(entry.value)
    this.count++
  }

  /** Returns whether there was such an entry. */
  remove(holder: string, value: string): boolean {
    const holding = this.holdings.get(holder)
    const row = this.rows.get(value)
    if (row === undefined || holding?.has(value) !== true) return false
    this.payload -= lengthOf(row.get(holder))
    if (!holding.drop(value)) this.holdings.delete(holder)
    if (!row.drop(holder)) this.removeRows([row])
    this.count--
    return true
  }

  removeHolder(holder: string): void {
    const emptied: ValueRow[] = []
    for (const value of this.valuesOf(holder)) {
      const row = this.rows.get(value)
      this.payload -= lengthOf(row?.get(holder))
      if (row?.drop(holder) === false) emptied.push(row)
    }
    this.removeRows(emptied)
    this.count -= this.countOf(holder)
    this.holdings.delete(holder)
  }

  get(holder: string, value: string): Entry | undefined {
    return this.rows.get(value)?.get(holder)
  }

  countOf(holder: string): number {
    return this.holdings.get(holder)?.size ?? 0
  }

  /**
   * Returns a holder's values, oldest first. The current one may be removed during the iteration.
   * Take a copy before any other change.
   */
  valuesOf(holder: string): Iterable<string> {
    return this.holdings.get(holder)?.values ?? []
  }

  /**
   * The matches strictly after `after`, in the order of `compare`. A page ends at `maxItems`, at
   * `PAGE_BYTES` or when it has done its share of work, so it may be empty and still have a `next`.
   * It always gets further than `after`.
   */
  page(filter: Filter, after: Cursor | undefined, maxItems: number): IndexPage {
    const entries: Entry[] = []
    let examined: Entry | undefined
    let bytes = 0
    let steps = 0
    const matches = matcher(filter, (spent) => {
      steps += spent
    })

    for (const row of this.candidates(filter, after)) {
      const resumeAfter = row.value === after?.value ? after.holder : undefined
      let matched: boolean | undefined
      for (const entry of row.after(resumeAfter)) {
        const full = entries.length >= maxItems || bytes >= PAGE_BYTES || steps >= PAGE_STEPS
        if (full && examined !== undefined) {
          return { entries, next: { value: examined.value, holder: examined.holder } }
        }
        matched ??= matches(row.value)
        if (!matched) {
          // The filter sees only the value, so this settles all its holders.
          examined = row.last
          break
        }
        examined = entry
        entries.push(entry)
        bytes += sizeOf(entry)
      }
      steps += ROW_STEPS + row.value.length
    }
    return { entries }
  }

  /** The rows that could match, from the cursor's own onwards. */
  private candidates({ exact, prefix }: Filter, after: Cursor | undefined): Iterable<ValueRow> {
    if (exact === undefined) return this.rowsWithPrefix(fold(prefix ?? ''), after)
    const row = this.rows.get(exact)
    return row !== undefined && (after === undefined || compare(row.last, after) > 0) ? [row] : []
  }

  private *rowsWithPrefix(folded: string, after: Cursor | undefined): Generator<ValueRow, void> {
    const toCursor = comparerTo(after?.value ?? '')
    const reached = ({ value }: ValueRow): boolean =>
      compareFolded(value, folded) >= 0 && toCursor(value) >= 0
    for (const row of this.ordered.from(reached)) {
      if (folded !== '' && !fold(row.value).startsWith(folded)) return
      yield row
    }
  }

  private addRow(row: ValueRow): void {
    this.rows.set(row.value, row)
    this.ordered.put(row)
  }

  private removeRows(rows: ValueRow[]): void {
    for (const row of rows) this.rows.delete(row.value)
    if (rows.length > 1 && rows.length * ROWS_PER_SEARCH > this.rows.size) {
      this.ordered.deleteAll(new Set(rows))
    } else {
      for (const row of rows) this.ordered.delete(row)
    }
  }
}
