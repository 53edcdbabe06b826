import type { Resource } from '../interface.ts'
import { readChanges } from '../resources/changes.ts'
import type { Holdings } from '../resources/holdings.ts'
import { Entry } from '../wire/stored.ts'
import type { Records } from './records.ts'

const JOURNAL = 'journal/'
const DIGITS = 16

/** What an entry costs to keep and to read, counted in changes */
const ENTRY_WEIGHT = 16
/** A journal that is lighter than this is not worth compacting */
const MIN_WEIGHT = 4096

/** What is not yet written of one type. */
interface Pending {
  left: boolean
  values: Set<string>
}

/**
 * A node's holdings, stored as numbered entries of changes. An entry is one `put`, so it is whole on any
 * datastore, and a crash at any moment leaves a journal that can be read.
 */
export class Journal {
  private readonly records: Records
  private readonly holdings: Holdings
  private readonly peer: string
  private readonly pending = new Map<string, Pending>()
  /** The numbers of the oldest entry in the datastore, of the oldest that is needed, and of the next */
  private oldest = 0
  private since = 0
  private next = 0
  /** Of the entries that are needed */
  private weight = 0

  constructor(records: Records, holdings: Holdings, peer: string) {
    this.records = records
    this.holdings = holdings
    this.peer = peer
  }

  /** What these records add up to, by type. Further entries will follow them. */
  replay(bodies: Map<string, Uint8Array>): Map<string, Resource[]> {
    const { records } = this
    const names = [...bodies.keys()].filter((name) => name.startsWith(JOURNAL)).sort()
    const numbers = names.map((name) => Number(name.slice(JOURNAL.length)))
    const stray = names.find((name, i) => name !== nameOf(numbers[i] ?? 0))
    if (stray !== undefined) throw records.unreadable(stray, 'misnamed')
    const read = (number: number): Entry => {
      const body = bodies.get(nameOf(number))
      if (body === undefined) throw records.unreadable(nameOf(number), 'missing')
      return records.decode(nameOf(number), Entry, body)
    }

    this.oldest = numbers[0] ?? 0
    this.next = (numbers.at(-1) ?? -1) + 1
    this.since = this.next === 0 ? 0 : read(this.next - 1).since
    this.weight = 0
    const groups = new Map<string, Map<string, Resource>>()
    for (let number = this.since; number < this.next; number++) {
      const { type, left, joined, changes } = read(number)
      const group = (left ? undefined : groups.get(type)) ?? new Map<string, Resource>()
      for (const { value, data, withdrawn } of changes) {
        if (withdrawn) group.delete(value)
        else group.set(value, { type, value, data })
      }
      if (joined) groups.set(type, group)
      else groups.delete(type)
      this.weight += ENTRY_WEIGHT + changes.length
    }
    return new Map([...groups].map(([type, group]) => [type, [...group.values()]]))
  }

  /** Notes a change of a resource or, with no value, that the node has joined or left the group. */
  mark(type: string, value?: string): void {
    const left = value === undefined && this.holdings.of(type) === undefined
    const pending = (left ? undefined : this.pending.get(type)) ?? { left, values: new Set() }
    this.pending.set(type, pending)
    if (value !== undefined) pending.values.add(value)
  }

  /** Writes what was marked before the call. After a failure, the rest stays marked. */
  async write(): Promise<void> {
    const taken = new Map(this.pending)
    this.pending.clear()
    try {
      await this.append(taken)
    } finally {
      for (const [type, { left, values }] of taken) {
        const later = this.pending.get(type)
        if (later?.left === true) continue
        this.pending.set(type, { left, values: new Set([...values, ...(later?.values ?? [])]) })
      }
    }
  }

  /** Once most of the journal is outdated, adds all that is held to it, and drops what came before. */
  async compact(): Promise<void> {
    const { holdings, peer, next: start, weight: outdated } = this
    const types = holdings.types()
    if (outdated > MIN_WEIGHT + 2 * (holdings.size + ENTRY_WEIGHT * types.length)) {
      const whole = (type: string): [string, Pending] => [
        type,
        { left: false, values: new Set(holdings.of(type)?.valuesOf(peer)) }
      ]
      await this.append(new Map(types.map(whole)))
      await this.add({ since: start, type: '', left: false, joined: false, changes: [] })
      this.weight -= outdated
    }
    if (this.oldest >= this.since) return
    const length = this.since - this.oldest
    await this.records.delete(Array.from({ length }, (_, i) => nameOf(this.oldest + i)))
    this.oldest = this.since
  }

  /** Takes out of `work` what it has written. Each resource is written as it is by then. */
  private async append(work: Map<string, Pending>): Promise<void> {
    for (const [type, pending] of work) {
      const { values } = pending
      do {
        const index = this.holdings.of(type)
        const changes = readChanges(index, this.peer, values)
        const { left } = pending
        await this.add({ since: this.since, type, left, joined: index !== undefined, changes })
        pending.left = false
        for (const { value } of changes) values.delete(value)
      } while (values.size > 0)
      work.delete(type)
    }
  }

  private async add(entry: Entry): Promise<void> {
    await this.records.write(nameOf(this.next), Entry.encode(entry))
    this.next++
    this.since = entry.since
    this.weight += ENTRY_WEIGHT + entry.changes.length
  }
}

function nameOf(number: number): string {
  return JOURNAL + String(number).padStart(DIGITS, '0')
}
