import { applyChanges, readIndex, ResourceIndex } from '@libp2p-overlays/core/protocol'
import type {
  Contact,
  Cursor,
  Filter,
  Refusal,
  Results,
  Settings
} from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/leader.ts'
import type { Upload } from '../methods.ts'

/**
 * What a head knows of its cluster's resources, for one term. It is built from the holders alone,
 * and says so until each of them has been heard from.
 */
export class Catalogue {
  /** The members' tickets added up, modulo 2^32: what answers from all of them must come to */
  tickets = 0

  private readonly leader: Leader
  private readonly settings: Settings
  private readonly index = new ResourceIndex()
  private readonly awaited = new Set<string>()
  private readonly joined = new Set<string>()
  /** Each holder's latest upload, which may come again */
  private readonly uploads = new Map<string, { stamp: number; refusals: Refusal[] }>()

  constructor(leader: Leader, settings: Settings) {
    this.leader = leader
    this.settings = settings
    for (const { contact, ticket } of leader.roster.values()) {
      this.awaited.add(contact.peer)
      this.tickets = (this.tickets + ticket) >>> 0
    }
    leader.listeners.push({
      added: ({ contact, ticket }) => {
        // At any other time a newcomer is owed nothing until its own announcement has resolved
        if (leader.recoveryMs > 0) this.awaited.add(contact.peer)
        this.tickets = (this.tickets + ticket) >>> 0
      },
      removed: ({ contact, ticket }) => {
        this.index.removeHolder(contact.peer)
        this.awaited.delete(contact.peer)
        this.joined.delete(contact.peer)
        this.uploads.delete(contact.peer)
        this.tickets = (this.tickets - ticket) >>> 0
      }
    })
  }

  get complete(): boolean {
    return this.awaited.size === 0 && this.leader.recoveryMs === 0 && this.leader.sound
  }

  /** The members whose applications are in the group. */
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
