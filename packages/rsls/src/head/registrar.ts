import type { Group, Leader } from '@libp2p-overlays/clusters'
import { sleep, type Task } from '@libp2p-overlays/core/protocol'
import { overlap } from '../key.ts'
import type { Birth, Chart, Event, Leaf, Petition } from '../methods.ts'
import { Sweeper } from './sweeper.ts'
import { PrefixTree, type Occupant } from './tree.ts'

/**
 * The duty of a scope's head, for one term: to say who has which id. Being the one judge of that is
 * what lets members join, leave and die at once, and a key still have one owner.
 */
export class Registrar {
  private readonly group: Group
  private readonly leader: Leader
  private readonly tree: PrefixTree
  private readonly sweeper: Sweeper
  /** For each member that still has the id that it was born with, or a part of it */
  private readonly births = new Map<string, Birth>()
  private readonly sessions = new Map<string, number>()
  /** Until this event has settled, there may be members whose resources the index lacks */
  private barrier: number

  constructor(group: Group, leader: Leader) {
    this.group = group
    this.leader = leader
    this.tree = new PrefixTree(group.runtime.peer)
    this.sweeper = new Sweeper(group, leader)
    this.barrier = this.record({})
    leader.listeners.push({
      removed: ({ contact: { peer }, ticket }) => {
        this.sessions.delete(peer)
        this.vacate(peer, ticket)
      },
      becameClient: ({ contact: { peer } }) => this.vacate(peer, 0)
    })
    leader.scope.spawn(this.awaitStrangers())
  }

  /** Whether every holder in the scope has had its say in this term. */
  get established(): boolean {
    return this.leader.recoveryMs === 0 && this.sweeper.settled >= this.barrier
  }

  ownerOf(key: string): Leaf | undefined {
    return this.leafOf(this.tree.ownerOf(key))
  }

  chart({ ticket, session, father, lost }: Petition, peer: string): Omit<Chart, 'deed'> {
    const { tree, births } = this
    const member = this.leader.roster.get(peer)
    if (member?.ticket !== ticket) return { neighbours: [] }
    if ((this.sessions.get(peer) ?? session) !== session) {
      // It has lost its shard, and may have withdrawn anything under the other head
      births.delete(peer)
      this.record({ lost: [''] })
    }
    this.sessions.set(peer, session)
    if (tree.idOf(peer) === undefined && member.capacity > 0) {
      const { contact, ticket = 0 } = this.leader.roster.get(tree.add(peer, father)) ?? {}
      if (contact !== undefined) births.set(peer, { id: tree.idOf(peer) ?? '', contact, ticket })
    }
    if (lost !== undefined && lost === births.get(peer)?.id) {
      births.delete(peer)
      this.record({ lost: [lost] })
    }
    const id = tree.idOf(peer)
    // After an absorption and a split, the prefix that it waits for may be another's
    if (!overlap(births.get(peer)?.id ?? '', id ?? '')) births.delete(peer)
    const neighbours = tree.neighboursOf(id ?? '').flatMap((each) => this.leafOf(each) ?? [])
    return { edict: this.sweeper.edict, id, neighbours, birth: births.get(peer) }
  }

  /** @param departed - The member's ticket if it has gone, and its entries are to go too, or else zero */
  private vacate(peer: string, departed: number): void {
    const { moved, lost } = this.tree.remove(peer)
    const [, mover] = moved
    this.births.delete(peer)
    if (mover !== undefined) this.births.delete(mover)
    this.record({ departed, displaced: [peer, ...moved], lost })
  }

  private leafOf({ id, peer }: Occupant): Leaf | undefined {
    const contact = this.leader.roster.get(peer)?.contact
    return contact && { id, contact }
  }

  private record(event: Partial<Event>): number {
    return this.sweeper.record({ departed: 0, displaced: [], lost: [], ...event })
  }

  /** Members that come forward during a grace bring resources that were announced long ago. */
  private *awaitStrangers(): Task {
    const { group, leader } = this
    for (;;) {
      yield* group.changed.until(() => leader.recoveryMs > 0)
      this.barrier = Infinity
      while (leader.recoveryMs > 0) yield* sleep(leader.recoveryMs)
      this.barrier = this.record({})
    }
  }
}
