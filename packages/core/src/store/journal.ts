import { readChanges, type Holdings } from '../resources/index.ts'
import { Entry, type CountLimits } from '../wire/stored.ts'
import { entryName } from './names.ts'
import type { Records } from './records.ts'
import type { Replay } from './replay.ts'
import { Retention } from './retention.ts'

/** What an entry costs to keep and to read, counted in changes */
const ENTRY_WEIGHT = 16
/** A journal that is lighter than this is not worth compacting */
const MIN_WEIGHT = 1024

/** What is not yet written of one type. */
interface Pending {
  left: boolean
  values: Set<string>
}

interface Parts {
  records: Records
  holdings: Holdings
  limits: CountLimits
  peer: string
}

/** Writes a node's holdings as numbered entries of changes, each with one `put`. */
export class Journal {
  private readonly parts: Parts
  private readonly retention: Retention
  private readonly pending = new Map<string, Pending>()
  /** The numbers of the entries in the datastore */
  private stored: number[]
  /** The numbers of the oldest entry that is needed, and of the next entry */
  private since: number
  private next: number
  /** The weight of the entries that are needed */
  private weight: number
  private needsSnapshot: boolean
  private needsPruning = false

  /** @param found - The stored entries, which the new ones will follow */
  constructor(parts: Parts, found: Replay) {
    this.parts = parts
    this.retention = new Retention(found.snapshots)
    this.stored = [...found.numbers]
    this.since = found.since
    this.next = (found.numbers.at(-1) ?? -1) + 1
    this.weight = found.applied.reduce((sum, entry) => sum + weightOf(entry), 0)
    this.needsSnapshot = found.repaired
  }

  /** Notes a change of a resource or, with no value, that the node has joined or left the group. */
  mark(type: string, value?: string): void {
    const left = value === undefined && this.parts.holdings.of(type) === undefined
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

  /** Once most of the journal is outdated, adds a snapshot to it, and drops what is safe to drop. */
  async compact(): Promise<void> {
    const { holdings } = this.parts
    const snapshotWeight = holdings.size + ENTRY_WEIGHT * holdings.types().length
    if (this.needsSnapshot || this.weight > MIN_WEIGHT + 2 * snapshotWeight) await this.snapshot()
    if (this.needsPruning) await this.prune()
  }

  private async snapshot(): Promise<void> {
    const { holdings, peer } = this.parts
    const { next: start, weight: outdated } = this
    const whole = (type: string): [string, Pending] => [
      type,
      { left: false, values: new Set(holdings.of(type)?.valuesOf(peer)) }
    ]
    await this.append(new Map(holdings.types().map(whole)))
    await this.add({ since: start, type: '', left: false, joined: false, changes: [] })
    this.weight -= outdated
    this.retention.addSnapshot(start)
    this.needsSnapshot = false
    this.needsPruning = true
  }

  private async prune(): Promise<void> {
    const { retention, stored } = this
    await this.parts.records.delete(stored.filter((n) => !retention.keeps(n)).map(entryName))
    this.stored = stored.filter((n) => retention.keeps(n))
    this.needsPruning = false
  }

  /**
   * Writes the pending changes, and removes each from `work` once it is written. A resource is
   * written in its state at that moment.
   */
  private async append(work: Map<string, Pending>): Promise<void> {
    for (const [type, pending] of work) {
      const { values } = pending
      do {
        const index = this.parts.holdings.of(type)
        const changes = readChanges(index, this.parts.peer, values)
        const { left } = pending
        await this.add({ since: this.since, type, left, joined: index !== undefined, changes })
        pending.left = false
        for (const { value } of changes) values.delete(value)
      } while (values.size > 0)
      work.delete(type)
    }
  }

  private async add(entry: Entry): Promise<void> {
    const { records, limits } = this.parts
    await records.write(entryName(this.next), Entry.encode({ ...entry, limits }))
    this.stored.push(this.next++)
    this.since = entry.since
    this.weight += weightOf(entry)
  }
}

function weightOf(entry: Entry): number {
  return ENTRY_WEIGHT + entry.changes.length
}
