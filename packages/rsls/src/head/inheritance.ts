import type { Group, Leader } from '@libp2p-overlays/clusters'
import { Signal, sleep, within, type Task } from '@libp2p-overlays/core/protocol'
import { joinTickets, packTicket, unpackTickets } from '../tickets.ts'
import type { LastPlace, PlaceRequest } from '../wire/index.ts'
import { gapsAmong, type Owner } from './prefix-tree.ts'

/** The last head's prefix tree, as far as its members still have it. */
export interface InheritedTree {
  /** The members that have all the entries under their ids. */
  owners: Owner[]
  /** The prefixes that none of those covers, such as the last head's. */
  gaps: string[]
  /** The members that have no id, and could take one. */
  unplaced: string[]
}

type Report = Pick<LastPlace, 'id' | 'version'> & Pick<PlaceRequest, 'session'>

/**
 * How a successor learns the last head's prefix tree, of which nobody has a copy. Each member reports its own
 * id as it asks for its place, and is answered when all have.
 *
 * The reports must all be as of the same event. Otherwise a member may have missed that it was moved or
 * evicted. The head then begins another term, which builds the tree and the index from scratch.
 */
export class Inheritance {
  private readonly group: Group
  private readonly leader: Leader
  private readonly changed = new Signal()
  /** The members from the last term that have yet to report. */
  private readonly awaited: Set<string>
  private readonly reports = new Map<string, Report>()
  /** The tickets of the members from the last term that are still on the roster. */
  private readonly tickets: Set<number>
  private state: 'collecting' | 'adopted' | 'failed' = 'collecting'

  constructor(group: Group, leader: Leader, adopt: (tree: InheritedTree) => void) {
    const members = leader.roster.values()
    this.group = group
    this.leader = leader
    this.awaited = new Set(members.map(({ contact }) => contact.peer))
    this.tickets = new Set(members.map(({ ticket }) => ticket))
    leader.listeners.push({
      removed: ({ contact: { peer }, ticket }) => {
        this.reports.delete(peer)
        this.tickets.delete(ticket)
        if (this.awaited.delete(peer)) this.changed.notify()
      }
    })
    leader.scope.spawn(this.run(adopt))
  }

  get isAdopted(): boolean {
    return this.state === 'adopted'
  }

  /** Takes a member's request for its place. Ends when the tree is known, with whether it may be answered. */
  *report({ ticket, session, last }: PlaceRequest, peer: string): Task<boolean> {
    const { group, leader } = this
    if (leader.roster.get(peer)?.ticket !== ticket) return false
    if (last !== undefined && this.awaited.delete(peer))
      this.reports.set(peer, { id: last.id, version: last.version, session })
    // In a later session the member has followed another head meanwhile, and reports that head's tree.
    const isUnexpected = last !== undefined && this.reports.get(peer)?.session !== session
    if (isUnexpected || this.awaited.has(peer)) this.state = 'failed'
    this.changed.notify()
    yield* group.changed.until(() => this.state !== 'collecting' || !leader.active)
    return this.isAdopted && leader.active
  }

  /** The tickets of those holders in a member's shard that have gone, with no event to say so. */
  departedOf({ holders }: LastPlace): Uint8Array<ArrayBuffer> {
    const departed = unpackTickets(holders).filter((ticket) => !this.tickets.has(ticket))
    return joinTickets(departed.map(packTicket))
  }

  private *run(adopt: (tree: InheritedTree) => void): Task {
    const { changed, group } = this
    const tree = (yield* this.awaitReports()) ? this.assemble() : undefined
    if (tree !== undefined) {
      adopt(tree)
      this.state = 'adopted'
      group.notify()
      yield* changed.until(() => this.state === 'failed')
    }
    yield* sleep(0)
    group.renewTerm()
  }

  /**
   * Returns whether all members have reported. It does not wait for the eviction of one that is silent, since
   * until the tree is known no owner yields anything.
   */
  private *awaitReports(): Task<boolean> {
    const { awaited, changed } = this
    const hasFailed = (): boolean => this.state === 'failed'
    while (awaited.size > 0 && !hasFailed()) {
      const before = awaited.size
      const progress = changed.until(() => awaited.size < before || hasFailed())
      yield* within(this.group.runtime.timing.rejoinMs, progress)
      if (awaited.size === before) return false
    }
    return !hasFailed()
  }

  private assemble(): InheritedTree | undefined {
    const owners: Owner[] = []
    const unplaced: string[] = []
    const versions = new Set<number>()
    for (const [peer, { id, version }] of this.reports) {
      versions.add(version)
      if (this.leader.roster.get(peer)?.capacity === 0) continue
      if (id === undefined) unplaced.push(peer)
      else owners.push({ id, peer })
    }
    const gaps = gapsAmong(owners.map(({ id }) => id))
    const isUsable = versions.size === 1 && owners.length + unplaced.length > 0
    return gaps !== undefined && isUsable ? { owners, gaps, unplaced } : undefined
  }
}
