/** Rebuilds the holdings from those entries of a stored journal that a power cut has left. */
import type { Resource } from '../interface.ts'
import { Entry, type CountLimits } from '../wire/stored.ts'
import { entryName, entryNumber, JOURNAL } from './names.ts'
import type { Bodies, Records } from './records.ts'

export interface Replay {
  /** The resources of each type whose group the node is in */
  groups: Map<string, Resource[]>
  /** The number of each stored entry, whole or torn, in ascending order */
  numbers: number[]
  /** The number at which each whole snapshot begins, in ascending order */
  snapshots: number[]
  /** The first entry that was needed, and the entries that were applied */
  since: number
  applied: Entry[]
  /** The first entry that was needed and is torn or missing */
  lost: number | undefined
  /** Whether the entries could not simply be applied in order, so that a snapshot should replace them */
  repaired: boolean
  /** The limits under which the last entry was written */
  limits: CountLimits | undefined
}

/**
 * Begins at the latest snapshot that is whole, and applies every later entry that is left. An entry says
 * what its resources are, not how they differ from before, so a lost entry does not spoil later ones.
 */
export function replay(records: Records, bodies: Bodies): Replay {
  const numbers = numbersOf(records, bodies)
  const entries = new Map<number, Entry>()
  for (const number of numbers) {
    const name = entryName(number)
    const body = bodies.get(name)
    if (body !== undefined) entries.set(number, records.decode(name, Entry, body))
  }
  const firstLost = (from: number, end: number): number | undefined => {
    for (let number = from; number < end; number++) if (!entries.has(number)) return number
    return undefined
  }
  const between = (from: number, end: number): Entry[] =>
    [...entries].filter(([number]) => number >= from && number < end).map(([, entry]) => entry)

  const snapshots = [...entries]
    .filter(([number, { type, since }]) => type === '' && firstLost(since, number) === undefined)
    .map(([, { since }]) => since)
  const [first] = entries.values()
  const since = snapshots.at(-1) ?? Math.min(numbers[0] ?? 0, first?.since ?? Infinity)
  const next = (numbers.at(-1) ?? -1) + 1
  const lost = firstLost(since, next)

  // Where the first release could not find its journal, it began again at entry 0. Entries that stand
  // apart below one of its snapshots are therefore from a later run.
  const isFirstRelease = entries.get(since)?.limits === undefined
  const beganAgain = records.location.renumbered && isFirstRelease && !entries.has(since - 1)
  const laterRun = beganAgain ? between(0, since) : []

  const applied = [...between(since, next), ...laterRun]
  const repaired = lost !== undefined || laterRun.length > 0
  const { limits } = applied.at(-1) ?? {}
  return { groups: addUp(applied), numbers, snapshots, since, applied, lost, repaired, limits }
}

function numbersOf(records: Records, bodies: Bodies): number[] {
  const names = [...bodies.keys()].filter((name) => name.startsWith(JOURNAL)).sort()
  return names.map((name) => {
    const number = entryNumber(name)
    if (number === undefined) throw records.unreadable(name, 'misnamed')
    return number
  })
}

function addUp(entries: Entry[]): Map<string, Resource[]> {
  const groups = new Map<string, Map<string, Resource>>()
  for (const { type, left, joined, changes } of entries) {
    const group = (left ? undefined : groups.get(type)) ?? new Map<string, Resource>()
    for (const { value, data, withdrawn } of changes) {
      if (withdrawn) group.delete(value)
      else group.set(value, { type, value, data })
    }
    if (joined) groups.set(type, group)
    else groups.delete(type)
  }
  return new Map([...groups].map(([type, group]) => [type, [...group.values()]]))
}
