import { differingBit, overlap, regionOf } from '@libp2p-overlays/addressing/bits'
import { EntryStore } from '@libp2p-overlays/clusters'
import { BATCH_BYTES, MAX_CHANGES, sizeOf } from '@libp2p-overlays/core/protocol'
import type { Change, Refusal, Settings } from '@libp2p-overlays/core/protocol'
import { halfOf, keyIn, keyOf } from '../key.ts'
import type { Batch, TreeEvent } from '../wire/index.ts'

/** One member's share of a scope's index, and the shares that it keeps until its sons fetch them. */
export class Shard {
  readonly entries: EntryStore<Omit<Batch, 'changes'>>
  /**
   * The entries for each son, by its id. An event may empty a batch but never removes it, so that a son's
   * offset stays true.
   */
  readonly forSons = new Map<string, Batch[]>()
  /** The keys that the index is for. */
  prefix: string

  private readonly mirrored: boolean

  constructor(prefix: string, settings: Settings, mirrored: boolean) {
    this.mirrored = mirrored
    this.prefix = prefix
    this.entries = new EntryStore(settings, (peer) => this.entries.holders.get(peer)?.holder)
  }

  /**
   * Returns the changes that are over this node's limits, or nothing for a batch that it does not
   * take at all.
   */
  store({ changes, ...sender }: Batch): Refusal[] | undefined {
    return this.entries.apply(sender.holder.peer, sender, changes)
  }

  /** Drops the entries of a member that has gone, and any from before a prefix was lost. */
  applyEvent({ departed, displaced: [peer = ''], lost }: TreeEvent): void {
    // Only a tree that has been split can lose a part, and the other half's copies must not go with it.
    if (this.mirrored && this.prefix === '' && lost.some((prefix) => prefix !== ''))
      this.reshape('0')
    const isLost = (value: string, id: string): boolean => {
      const key = this.keyAt(id, value)
      return lost.some((prefix) => key.startsWith(prefix))
    }
    if (this.entries.holders.get(peer)?.ticket === departed) this.entries.removeHolder(peer)
    if (lost.some((prefix) => overlap(prefix, this.prefix)))
      this.extract((value) => isLost(value, this.prefix))
    for (const [id, batches] of this.forSons) {
      const touched = lost.some((prefix) => overlap(prefix, id))
      for (const batch of batches) {
        if (batch.ticket === departed) batch.changes = []
        else if (touched) batch.changes = batch.changes.filter(({ value }) => !isLost(value, id))
      }
      if (touched && batches.every(({ changes }) => changes.length === 0)) this.forSons.delete(id)
    }
  }

  /** The tickets of the holders that it has had a batch from. */
  get tickets(): number[] {
    return Array.from(this.entries.holders.values(), ({ ticket }) => ticket)
  }

  /** Drops the entries of the holders with these tickets. */
  dropHolders(tickets: number[]): void {
    const dropped = new Set(tickets)
    for (const [peer, { ticket }] of this.entries.holders)
      if (dropped.has(ticket)) this.entries.removeHolder(peer)
  }

  /** Follows this member's id: sets aside the entries for its sons, and drops what is not its own. */
  reshape(id: string): void {
    const { prefix, forSons } = this
    if (id === prefix) return
    this.prefix = id
    for (const son of forSons.keys()) if (overlap(son, id)) forSons.delete(son)
    const wasSplit = id.startsWith(prefix) && !id.includes('1', prefix.length)
    if (!wasSplit) {
      this.extract((value) => !this.keyAt(prefix, value).startsWith(id))
      return
    }
    for (let bit = prefix.length; bit < id.length; bit++) {
      const batches =
        this.mirrored && bit === 0
          ? this.copy(() => true)
          : this.extract((value) => differingBit(id, this.keyAt(id, value)) === bit)
      forSons.set(regionOf(id, bit), batches)
    }
  }

  /** The key of a value, as the member with this id sees it. */
  private keyAt(id: string, value: string): string {
    return keyIn(this.mirrored ? halfOf(id) : undefined, keyOf(value))
  }

  private extract(chosen: (value: string) => boolean): Batch[] {
    const batches = this.copy(chosen)
    for (const { holder, changes } of batches)
      for (const { value } of changes) this.entries.index.remove(holder.peer, value)
    return batches
  }

  /** Returns entries with at least one batch for each holder. */
  private copy(chosen: (value: string) => boolean): Batch[] {
    const { index, holders } = this.entries
    const batches: Batch[] = []
    for (const [peer, sender] of holders) {
      let changes: Change[] = []
      let bytes = 0
      batches.push({ ...sender, changes })
      for (const value of [...index.valuesOf(peer)].filter(chosen)) {
        if (changes.length === MAX_CHANGES || bytes >= BATCH_BYTES) {
          batches.push({ ...sender, changes: (changes = []) })
          bytes = 0
        }
        const data = index.get(peer, value)?.data as Change['data']
        changes.push({ value, data, withdrawn: false })
        bytes += sizeOf({ value, data })
      }
    }
    return batches
  }
}
