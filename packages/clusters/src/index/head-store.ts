import { applyChanges, readIndex, ResourceIndex } from '@libp2p-overlays/core/protocol'
import type {
  Contact,
  Cursor,
  Filter,
  Refusal,
  Results,
  Settings
} from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/index.ts'
import type { Upload } from '../wire/index.ts'

/** What a head has been sent by its members in one term, and whether that is all they hold. */
export class HeadStore {
  /** The members' tickets, added modulo 2^32. Answers whose tickets come to this are from all of them. */
  ticketSum = 0

  private readonly leader: Leader
  private readonly settings: Settings
  private readonly index = new ResourceIndex()
  /** The members that may hold resources which they have yet to upload to this head. */
  private readonly awaited = new Set<string>()
  private readonly joined = new Set<string>()
  /** Each holder's latest upload, which may come again. */
  private readonly uploads = new Map<string, { stamp: number; refusals: Refusal[] }>()

  constructor(leader: Leader, settings: Settings) {
    this.leader = leader
    this.settings = settings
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
        this.index.removeHolder(contact.peer)
        this.awaited.delete(contact.peer)
        this.joined.delete(contact.peer)
        this.uploads.delete(contact.peer)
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
    return [...this.joined].flatMap((peer) => this.leader.roster.get(peer)?.contact ?? [])
  }

  /** Returns the changes that are over this node's limits, and were left out. */
  apply(holder: string, { stamp, first, whole, joined, changes }: Upload): Refusal[] {
    const last = this.uploads.get(holder)
    if (stamp <= (last?.stamp ?? 0)) return stamp === last?.stamp ? last.refusals : []
    const { index, settings } = this
    if (first && last !== undefined) this.awaited.add(holder)
    if (first) index.removeHolder(holder)
    if (joined) this.joined.add(holder)
    else this.joined.delete(holder)
    const refusals = applyChanges(index, holder, changes, settings)
    this.uploads.set(holder, { stamp, refusals })
    if (whole) this.awaited.delete(holder)
    return refusals
  }

  read(filter: Filter, after: Cursor | undefined, hops: number): Results {
    return readIndex(
      this.index,
      filter,
      after,
      hops,
      (peer) => this.leader.roster.get(peer)?.contact
    )
  }
}
