/** What a head's store and its copies have in common. */
import type { Contact, Refusal, Settings } from '@libp2p-overlays/core/protocol'
import { EntryStore } from './entry-store.ts'

/** A node keeps at most this much for one head, so a larger store has no backups. */
export const MAX_COPY_BYTES = 256 * 1024 * 1024

/** A holder's latest upload. It may come again, and must then get the same reply. */
export interface HolderRecord {
  contact: Contact
  ticket: number
  stamp: number
  /** Whether the holder's application is in the type. */
  joined: boolean
  /** In RSLS: whether the holder's entries are all its resources, and not its fences. */
  hasResources?: boolean
  /** Whether the holder leaves only once no copy lists it. One of release 0.1.0 does not wait for that. */
  deregisters: boolean
  refusals: Refusal[]
}

export type Entries = EntryStore<HolderRecord>

export interface ReadableStore {
  readonly entries: Entries
  /** Whether a miss in this store is a true miss. */
  readonly complete: boolean
  /** Is false for a holder that may have died long ago, or may have withdrawn what this store has. */
  mayList(holder: string): boolean
}

/** A backup's copy, as it passes to the same node in its role as the next head. */
export interface Inheritance {
  termId: number
  /** The head of that term. */
  head: string
  entries: Entries
  /** Until when a holder may be listed, unless it is heard from again. */
  trustedUntil(holder: string): number
}

export function emptyEntries(settings: Settings): Entries {
  const entries: Entries = new EntryStore(settings, (peer) => entries.holders.get(peer)?.contact)
  return entries
}
