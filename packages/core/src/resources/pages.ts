/**
 * Results travel in pages. All nodes sort them in the same order, so any responder can continue a
 * query from its cursor.
 */
import type { Settings, With } from '../runtime/index.ts'
import type { Contact, Cursor, Filter, Page as WirePage } from '../wire/core.ts'
import { BATCH_BYTES } from './changes.ts'
import { compare } from './order.ts'
import { PAGE_BYTES, sizeOf, type ResourceIndex } from './resource-index.ts'
import type { Found } from './sink.ts'

const PAGE_ITEMS = 256

export type Page = With<WirePage, 'holders.contact'>

export interface Results {
  found: Found[]
  /** The cursor for the next page. Absent on the last page. */
  next?: Cursor
}

export function positionOf({ value, holder }: Found): Cursor {
  return { value, holder: holder.peer }
}

/** One page of an index, as answered by a node that is `hops` from the requester. */
export function readIndex(
  index: ResourceIndex | undefined,
  filter: Filter,
  after: Cursor | undefined,
  hops: number,
  contactOf: (holder: string) => Contact | undefined
): Results {
  const page = index?.page(filter, after, PAGE_ITEMS)
  const found: Found[] = []
  for (const { value, data, holder } of page?.entries ?? []) {
    const contact = contactOf(holder)
    if (contact !== undefined) found.push({ value, data, holder: contact, hops })
  }
  return { found, next: page?.next }
}

/**
 * Merges pages that began at the same cursor. The result ends where the first of them ends, since a
 * later match could leave a hole before it. It has each match once.
 */
export function mergeResults(parts: Results[]): Results {
  let next: Cursor | undefined
  for (const part of parts) {
    if (part.next !== undefined && (next === undefined || compare(part.next, next) < 0)) {
      next = part.next
    }
  }
  const sorted = parts
    .flatMap((part) => part.found)
    .sort((a, b) => compare(positionOf(a), positionOf(b)))
  const found: Found[] = []
  for (const match of sorted) {
    if (next !== undefined && compare(positionOf(match), next) > 0) break
    const last = found.at(-1)
    if (last?.value === match.value && last.holder.peer === match.holder.peer) continue
    found.push(match)
    if (found.length > PAGE_ITEMS) break
  }
  return cut({ found, next }, PAGE_BYTES)
}

/** Shortens the results to what fits one page. */
function cut(results: Results, maxBytes: number): Results {
  const { found } = results
  let bytes = 0
  for (const [i, match] of found.entries()) {
    bytes += sizeOf(match)
    if (i + 1 < found.length && (i + 1 === PAGE_ITEMS || bytes >= maxBytes)) {
      return { found: found.slice(0, i + 1), next: positionOf(match) }
    }
  }
  return results
}

/**
 * Puts results into their wire form. A page that may cross a circuit relay is cut smaller, to fit the
 * relay's limit.
 */
export function toPage(results: Results, { runOnLimitedConnection }: Settings): Page {
  const { found, next } = runOnLimitedConnection ? cut(results, BATCH_BYTES) : results
  const holders: Page['holders'] = []
  const places = new Map<string, number>()
  const items = found.map(({ value, data, holder: contact, hops }) => {
    const holder = places.get(contact.peer) ?? holders.push({ contact, hops }) - 1
    places.set(contact.peer, holder)
    return { value, data: data as Uint8Array<ArrayBuffer> | undefined, holder }
  })
  return { holders, items, next }
}

export function fromPage(page: Page | undefined): Results {
  const found: Found[] = []
  for (const { value, data, holder } of page?.items ?? []) {
    const { contact, hops = 0 } = page?.holders[holder] ?? {}
    if (contact !== undefined) found.push({ value, data, holder: contact, hops })
  }
  return { found, next: page?.next }
}

/**
 * Merges this node's own results with the pages in other nodes' replies, of which some may be
 * missing.
 */
export function mergePages(
  { settings }: { settings: Settings },
  replies: ({ page?: Page } | undefined)[],
  ...own: Results[]
): Page {
  return toPage(mergeResults([...own, ...replies.map((reply) => fromPage(reply?.page))]), settings)
}
