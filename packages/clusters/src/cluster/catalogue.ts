import { applyChanges, readIndex, ResourceIndex } from '@libp2p-overlays/core/protocol'
import type { Contact, Cursor, Filter, Results, Settings } from '@libp2p-overlays/core/protocol'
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
  private readonly stamps = new Map<string, number>()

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
        if (leader.graceMs > 0) this.awaited.add(contact.peer)
        this.tickets = (this.tickets + ticket) >>> 0
      },
      removed: ({ contact, ticket }) => {
        this.index.removeHolder(contact.peer)
        this.awaited.delete(contact.peer)
        this.joined.delete(contact.peer)
        this.stamps.delete(contact.peer)
        this.tickets = (this.tickets - ticket) >>> 0
      }
    })
  }

  get complete(): boolean {
    return this.awaited.size === 0 && this.leader.graceMs === 0 && this.leader.sound
  }

  /** The members whose applications are in the group. */
  get members(): Contact[] {
    return [...this.joined].flatMap((peer) => this.leader.roster.get(peer)?.contact ?? [])
  }

  apply(holder: string, { stamp, first, whole, joined, changes }: Upload): void {
    if (stamp <= (this.stamps.get(holder) ?? 0)) return
    const { index, settings } = this
    if (first && this.stamps.has(holder)) this.awaited.add(holder)
    if (first) index.removeHolder(holder)
    this.stamps.set(holder, stamp)
    if (joined) this.joined.add(holder)
    else this.joined.delete(holder)
    applyChanges(index, holder, changes, settings)
    if (whole) this.awaited.delete(holder)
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
