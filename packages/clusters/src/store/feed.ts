import { BATCH_BYTES, MAX_CHANGES, sizeOf } from '@libp2p-overlays/core/protocol'
import type { Change, Cursor } from '@libp2p-overlays/core/protocol'
import type { Copy } from '../wire/index.ts'
import type { Entries } from './records.ts'
import { WriteLog } from './write-log.ts'

/** About what a holder's record takes in a message. */
const RECORD_BYTES = 256

type HolderCopy = Copy['holders'][number]

/**
 * What a head has yet to send to the backups of one set: at first its whole store, and from then on what has
 * changed. Each part is read from the store as it is sent, so the two may be mixed in any order.
 */
export class Feed {
  /** A key is a holder, for its record, or a holder and a value with a space between them. */
  readonly log = new WriteLog<string>()

  private readonly entries: Entries
  /** How far the scan of the whole store has come. It is absent once the scan is over. */
  private scan: { after?: Cursor } | undefined = {}

  constructor(entries: Entries) {
    this.entries = entries
    for (const holder of entries.holders.keys()) this.log.mark(holder)
  }

  /** Whether every entry has been sent once, or is in the log. */
  get scanned(): boolean {
    return this.scan === undefined
  }

  mark(holder: string, values: Iterable<string>): void {
    this.log.mark(holder)
    for (const value of values) this.log.mark(`${holder} ${value}`)
    this.log.advance()
  }

  /** Takes what fits one message. Returns it with the sequence number that its confirmation reaches. */
  take(): { holders: HolderCopy[]; covers: number } {
    const { entries, log } = this
    this.continueScan()
    const holders = new Map<string, HolderCopy>()
    const keys: string[] = []
    let bytes = 0
    for (const key of log.keys()) {
      if (keys.length === MAX_CHANGES || bytes >= BATCH_BYTES) break
      keys.push(key)
      const space = key.indexOf(' ')
      const holder = space < 0 ? key : key.slice(0, space)
      if (!holders.has(holder)) {
        holders.set(holder, this.copyOf(holder))
        bytes += RECORD_BYTES
      }
      if (space < 0) continue
      const value = key.slice(space + 1)
      const entry = entries.index.get(holder, value)
      const data = entry?.data as Change['data']
      holders.get(holder)?.changes.push({ value, data, withdrawn: entry === undefined })
      bytes += sizeOf(entry ?? { value })
    }
    return { holders: [...holders.values()], covers: log.take(keys).covers }
  }

  /** Puts one more page of the store into the log, once the last has been sent. */
  private continueScan(): void {
    const { entries, log, scan } = this
    if (scan === undefined || log.size >= MAX_CHANGES) return
    const page = entries.index.page({}, scan.after, MAX_CHANGES)
    for (const { holder, value } of page.entries) log.mark(`${holder} ${value}`)
    this.scan = page.next && { after: page.next }
  }

  private copyOf(peer: string): HolderCopy {
    const gone = { contact: { peer, addresses: [] }, ticket: 0, stamp: 0, joined: false }
    return { deregisters: false, ...(this.entries.holders.get(peer) ?? gone), changes: [] }
  }
}
