import { compareCodePoints } from './order.ts'
import { SortedList } from './sorted-list.ts'

/** One holder's resource. */
export interface Entry {
  value: string
  holder: string
  data?: Uint8Array
}

function byHolder(a: Entry, b: Entry): number {
  return compareCodePoints(a.holder, b.holder)
}

/** The entries of one value, in the order of their holders. Never empty. */
export class ValueRow {
  readonly value: string
  // Most values have one holder, and a list for each would double the size of an index.
  private entries: Entry | SortedList<Entry>

  constructor(first: Entry) {
    this.value = first.value
    this.entries = first
  }

  get last(): Entry {
    return this.entries instanceof SortedList ? (this.entries.last as Entry) : this.entries
  }

  get(holder: string): Entry | undefined {
    if (this.entries instanceof SortedList) return this.entries.get({ value: this.value, holder })
    return this.entries.holder === holder ? this.entries : undefined
  }

  put(entry: Entry): void {
    if (this.entries instanceof SortedList) {
      this.entries.put(entry)
    } else if (this.entries.holder === entry.holder) {
      this.entries = entry
    } else {
      const list = new SortedList(byHolder)
      list.put(this.entries)
      list.put(entry)
      this.entries = list
    }
  }

  /** Drops one of the row's holders. False if it is the only one: then the row itself must go. */
  drop(holder: string): boolean {
    if (!(this.entries instanceof SortedList)) return false
    this.entries.delete({ value: this.value, holder })
    this.entries = this.entries.sole ?? this.entries
    return true
  }

  /** The entries after that of `holder`, or all of them. */
  after(holder: string | undefined): Iterable<Entry> {
    const reached = (entry: Entry): boolean =>
      holder === undefined || compareCodePoints(entry.holder, holder) > 0
    if (this.entries instanceof SortedList) return this.entries.from(reached)
    return reached(this.entries) ? [this.entries] : []
  }
}
