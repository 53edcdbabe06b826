/** Changes carry a holder's announcements and withdrawals to an index that another node keeps. */
import { LimitExceededError, TooLargeError } from '../errors.ts'
import type { Limits } from '../interface.ts'
import { byteLength, SAFE_PAYLOAD_BYTES, type PeerLimits, type Task } from '../runtime/index.ts'
import type { Change, Contact, Refusal } from '../wire/core.ts'
import { sizeOf, type ResourceIndex } from './resource-index.ts'

/** The most changes that one message carries */
export const MAX_CHANGES = 512

/**
 * A batch ends once it has this many bytes. With its last entry it still fits the 128 KiB after which
 * a circuit relay cuts a connection.
 */
export const BATCH_BYTES = 64 * 1024

/** Returns the present state of these values as changes. It stops when one message is full. */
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

/**
 * Applies a holder's changes to an index. Returns a refusal for each change that is over a limit, and
 * skips that change.
 */
export function applyChanges(
  index: ResourceIndex,
  holder: string,
  changes: Change[],
  limits: Limits
): Refusal[] {
  // The withdrawal that made room for a resource may come after it
  const room = limits.maxResources + changes.length
  const refusals: Refusal[] = []
  for (const change of changes) {
    const { value, data, withdrawn } = change
    if (withdrawn) {
      index.remove(holder, value)
      continue
    }
    const full = index.countOf(holder) >= room && index.get(holder, value) === undefined
    const option = full ? 'maxResources' : sizeLimitPassed(change, limits)
    if (option === undefined) index.put(holder, value, data)
    else refusals.push({ value, option, limit: limits[option] })
  }
  return refusals
}

/**
 * Returns refusals for the changes that are too large to send to a peer. The peer would close the
 * link without reading them, so the sender refuses them on its behalf.
 */
export function* unsendable(changes: Change[], to: Contact, peers: PeerLimits): Task<Refusal[]> {
  const large = changes.filter((change) => sizeOf(change) > SAFE_PAYLOAD_BYTES)
  const limits = large.length === 0 ? undefined : yield* peers.of(to)
  if (limits === undefined) return []
  return large.flatMap((change) => {
    const option = sizeLimitPassed(change, limits)
    return option === undefined ? [] : [{ value: change.value, option, limit: limits[option] }]
  })
}

/** The option whose limit a resource is over, if any. */
export function sizeLimitPassed(
  { value, data }: { value: string; data?: Uint8Array },
  { maxValueBytes, maxDataBytes }: Limits
): 'maxValueBytes' | 'maxDataBytes' | undefined {
  if (byteLength(value) > maxValueBytes) return 'maxValueBytes'
  return (data?.byteLength ?? 0) > maxDataBytes ? 'maxDataBytes' : undefined
}

/** Whether a refusal of a value also holds for it with this data. */
export function isRefusedBy({ option, limit }: Refusal, { data }: { data?: Uint8Array }): boolean {
  return option !== 'maxDataBytes' || (data?.byteLength ?? 0) > limit
}

/** The error that a holder's call throws when an index has refused one of its resources. */
export function errorOf(type: string, { value, option, limit }: Refusal): Error {
  const message = `The node that indexes the type ${JSON.stringify(type)} has refused ${JSON.stringify(value.slice(0, 64))}, which is over its limit of ${limit} (${option})`
  return option === 'maxResources' ? new LimitExceededError(message) : new TooLargeError(message)
}
