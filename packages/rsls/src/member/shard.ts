import {
  applyChanges,
  MAX_CHANGES,
  BATCH_BYTES,
  readIndex,
  ResourceIndex,
  sizeOf
} from '@libp2p-overlays/core/protocol'
import type {
  Change,
  Cursor,
  Filter,
  Refusal,
  Results,
  Settings
} from '@libp2p-overlays/core/protocol'
import { differingBit, keyOf, overlap, regionOf } from '../key.ts'
import type { Event, Lot } from '../methods.ts'

/** As many as a scope can have members */
const MAX_HOLDERS = 1 << 17

/** One member's share of a scope's index, and the shares that it keeps until its sons claim them. */
export class Shard {
  readonly index = new ResourceIndex()
  /** By the son's id. Events empty a lot but never take it out, so a son's offset stays true. */
  readonly bequests = new Map<string, Lot[]>()
  /** The keys that the index is for */
  prefix: string

  private readonly settings: Settings
  /** A holder is kept after its last entry has gone, so that an overtaken lot cannot bring it back */
  private readonly holders = new Map<string, Omit<Lot, 'changes'>>()

  constructor(prefix: string, settings: Settings) {
    this.prefix = prefix
    this.settings = settings
  }

  /** Returns the changes that are over this node's limits, or nothing for a lot that it does not take at all. */
  store({ changes, ...sender }: Lot): Refusal[] | undefined {
    const { index, holders } = this
    const { peer } = sender.holder
    // Stamps are compared within one admission only, because a later life's may be lower
    const last = holders.get(peer)
    if (last?.ticket === sender.ticket && sender.stamp < last.stamp) return undefined
    if (holders.size >= MAX_HOLDERS && !holders.has(peer)) return undefined
    holders.set(peer, sender)
    return applyChanges(index, peer, changes, this.settings)
  }

  read(filter: Filter, after: Cursor | undefined, hops: number): Results {
    return readIndex(this.index, filter, after, hops, (peer) => this.holders.get(peer)?.holder)
  }

  /** Drops the entries of a member that has gone, and any from before a prefix was lost. */
  heed({ departed, displaced: [peer = ''], lost }: Event): void {
    const isLost = (value: string): boolean => {
      const key = keyOf(value)
      return lost.some((prefix) => key.startsWith(prefix))
    }
    if (this.holders.get(peer)?.ticket === departed) {
      this.holders.delete(peer)
      this.index.removeHolder(peer)
    }
    if (lost.some((prefix) => overlap(prefix, this.prefix))) this.extract(isLost)
    for (const [id, lots] of this.bequests) {
      const touched = lost.some((prefix) => overlap(prefix, id))
      for (const lot of lots) {
        if (lot.ticket === departed) lot.changes = []
        else if (touched) lot.changes = lot.changes.filter(({ value }) => !isLost(value))
      }
      if (touched && lots.every(({ changes }) => changes.length === 0)) this.bequests.delete(id)
    }
  }

  /** Follows this member's id: sets aside what its sons are due, and drops what is not its own. */
  reshape(id: string): void {
    const { prefix, bequests } = this
    if (id === prefix) return
    this.prefix = id
    for (const son of bequests.keys()) if (overlap(son, id)) bequests.delete(son)
    const fathered = id.startsWith(prefix) && !id.includes('1', prefix.length)
    if (!fathered) {
      this.extract((value) => !keyOf(value).startsWith(id))
      return
    }
    for (let bit = prefix.length; bit < id.length; bit++) {
      bequests.set(
        regionOf(id, bit),
        this.extract((value) => differingBit(id, keyOf(value)) === bit)
      )
    }
  }

  /** Takes entries out of the index. Returns them with at least one lot for each holder. */
  private extract(chosen: (value: string) => boolean): Lot[] {
    const { index } = this
    const lots: Lot[] = []
    for (const [peer, sender] of this.holders) {
      let changes: Change[] = []
      let bytes = 0
      lots.push({ ...sender, changes })
      for (const value of [...index.valuesOf(peer)].filter(chosen)) {
        if (changes.length === MAX_CHANGES || bytes >= BATCH_BYTES) {
          lots.push({ ...sender, changes: (changes = []) })
          bytes = 0
        }
        const data = index.get(peer, value)?.data as Change['data']
        changes.push({ value, data, withdrawn: false })
        bytes += sizeOf({ value, data })
        index.remove(peer, value)
      }
    }
    return lots
  }
}
