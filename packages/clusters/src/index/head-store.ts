import type { Contact, Refusal, Settings } from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/index.ts'
import type { Upload } from '../wire/index.ts'
import { EntryStore } from './entry-store.ts'

/** A holder's latest upload. It may come again, and must then get the same reply. */
type LastUpload = Pick<Upload, 'ticket' | 'stamp' | 'joined'> & { refusals: Refusal[] }

/** What a head has been sent by its members in one term, and whether that is all they hold. */
export class HeadStore {
  readonly entries: EntryStore<LastUpload>
  /** The members' tickets, added modulo 2^32. Answers whose tickets come to this are from all of them. */
  ticketSum = 0

  private readonly leader: Leader
  /** The members that may hold resources which they have yet to upload to this head. */
  private readonly awaited = new Set<string>()

  constructor(leader: Leader, settings: Settings) {
    this.leader = leader
    this.entries = new EntryStore(settings, (peer) => leader.roster.get(peer)?.contact)
    for (const { contact, ticket } of leader.roster.values()) {
      this.awaited.add(contact.peer)
      this.ticketSum = (this.ticketSum + ticket) >>> 0
    }
    leader.listeners.push({
      added: ({ contact, ticket }) => {
        // During recovery this may be an old member, whose announcements resolved long ago. At any other
        // time it is a newcomer, whose resources need not be found until its own upload is confirmed.
        if (leader.recoveryMs > 0) this.awaited.add(contact.peer)
        this.ticketSum = (this.ticketSum + ticket) >>> 0
      },
      removed: ({ contact, ticket }) => {
        this.entries.removeHolder(contact.peer)
        this.awaited.delete(contact.peer)
        this.ticketSum = (this.ticketSum - ticket) >>> 0
      }
    })
  }

  /** Whether a miss in this store is a true miss. */
  get complete(): boolean {
    return this.awaited.size === 0 && this.leader.recoveryMs === 0 && this.leader.uncontested
  }

  /** The members whose applications have joined the type. */
  get members(): Contact[] {
    const joined = [...this.entries.holders].filter(([, last]) => last.joined)
    return joined.flatMap(([peer]) => this.leader.roster.get(peer)?.contact ?? [])
  }

  /** Returns the changes that are over this node's limits, and were left out. */
  apply(holder: string, { ticket, stamp, first, resendDone, joined, changes }: Upload): Refusal[] {
    const last = this.entries.holders.get(holder)
    if (stamp <= (last?.stamp ?? 0)) return stamp === last?.stamp ? last.refusals : []
    if (first && last !== undefined) {
      this.entries.removeHolder(holder)
      this.awaited.add(holder)
    }
    const upload: LastUpload = { ticket, stamp, joined, refusals: [] }
    upload.refusals = this.entries.apply(holder, upload, changes) ?? []
    if (resendDone) this.awaited.delete(holder)
    return upload.refusals
  }
}
