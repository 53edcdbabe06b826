import { applyChanges, readIndex, ResourceIndex } from '@libp2p-overlays/core/protocol'
import type {
  Change,
  Contact,
  Cursor,
  Filter,
  Refusal,
  Results,
  Settings
} from '@libp2p-overlays/core/protocol'
import { MAX_MEMBERS } from '../group/index.ts'

/** About what a holder's record takes in memory, and an entry besides its value and data. */
const RECORD_BYTES = 2048
const ENTRY_BYTES = 128

/** What orders one holder's batches. */
interface Version {
  ticket: number
  stamp: number
}

/**
 * The entries that this node keeps for other holders, be it as a head or as an RSLS owner. Each change
 * that a holder makes passes through `apply`, so this is the place to copy, count or watch them. Only
 * RSLS also takes entries straight out of `index`, when their keys pass to another owner.
 */
export class EntryStore<V extends Version> {
  readonly index = new ResourceIndex()
  /**
   * Each holder's latest batch. It is kept after the last entry has gone, so no older batch brings
   * one back.
   */
  readonly holders = new Map<string, V>()

  private readonly settings: Settings
  private readonly contactOf: (holder: string) => Contact | undefined

  constructor(settings: Settings, contactOf: (holder: string) => Contact | undefined) {
    this.settings = settings
    this.contactOf = contactOf
  }

  /** Roughly how much memory the store takes. */
  get bytes(): number {
    const { holders, index } = this
    return index.payloadBytes + index.size * ENTRY_BYTES + holders.size * RECORD_BYTES
  }

  /**
   * Returns the changes that are over this node's limits, or nothing for a batch that it does not
   * take at all.
   */
  apply(holder: string, version: V, changes: Change[]): Refusal[] | undefined {
    const last = this.holders.get(holder)
    // Stamps are compared under one ticket only, because those of a restarted holder may be lower.
    if (last?.ticket === version.ticket && version.stamp < last.stamp) return undefined
    if (last === undefined && this.holders.size >= MAX_MEMBERS) return undefined
    this.holders.set(holder, version)
    return applyChanges(this.index, holder, changes, this.settings)
  }

  removeHolder(holder: string): void {
    this.holders.delete(holder)
    this.index.removeHolder(holder)
  }

  /** One page of matches, as answered by a node that is `hops` from the requester. */
  read(filter: Filter, after: Cursor | undefined, hops: number): Results {
    return readIndex(this.index, filter, after, hops, this.contactOf)
  }
}
