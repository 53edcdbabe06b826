/** How a holder's word on its resources reaches an index that another node keeps. */
import type { Limits } from '../interface.ts'
import type { Change } from '../wire/core.ts'
import { sizeOf, type ResourceIndex } from './resource-index.ts'
import { byteLength } from './text.ts'

/** The most that one message carries */
export const MAX_CHANGES = 512

/** With its last entry, this many fit in the 128 KiB after which a circuit relay cuts a connection */
export const BATCH_BYTES = 64 * 1024

/** What a holder's index says of the first of these values, as many as fit one message. */
export function readChanges(
  index: ResourceIndex | undefined,
  holder: string,
  values: Iterable<string>
): Change[] {
  const changes: Change[] = []
  let bytes = 0
  for (const value of values) {
    if (changes.length === MAX_CHANGES || bytes >= BATCH_BYTES) break
    const entry = index?.get(holder, value)
    changes.push({ value, data: entry?.data as Change['data'], withdrawn: entry === undefined })
    bytes += sizeOf(entry ?? { value })
  }
  return changes
}

/** Leaves out what is beyond the limits. */
export function applyChanges(
  index: ResourceIndex,
  holder: string,
  changes: Change[],
  limits: Limits
): void {
  // The withdrawal that made room for a resource may come after it
  const room = limits.maxResources + changes.length
  for (const change of changes) {
    if (change.withdrawn) index.remove(holder, change.value)
    else if (index.countOf(holder) < room && isWithin(change, limits))
      index.put(holder, change.value, change.data)
  }
}

export function isWithin(
  { value, data }: { value: string; data?: Uint8Array },
  { maxValueBytes, maxDataBytes }: Limits
): boolean {
  return byteLength(value) <= maxValueBytes && (data?.byteLength ?? 0) <= maxDataBytes
}
