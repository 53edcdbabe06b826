import { overlap } from '@libp2p-overlays/addressing/bits'
import type { Group, Leader } from '@libp2p-overlays/clusters'
import { sleep, type Task } from '@libp2p-overlays/core/protocol'
import type { EventLog, Leaf, PlaceReply, PlaceRequest, Split, TreeEvent } from '../wire/index.ts'
import { Disseminator } from './disseminator.ts'
import { Inheritance, type InheritedTree } from './inheritance.ts'
import { PrefixTree, type Owner } from './prefix-tree.ts'

/**
 * Says who has which id in a scope, for one term of its head. Since nobody else decides that, each key has
 * one owner even while many members join, leave and die at once.
 */
export class IdAllocator {
  /** Whether each half has the whole index in this term. */
  readonly mirrored: boolean

  private readonly group: Group
  private readonly leader: Leader
  private readonly tree: PrefixTree
  private readonly disseminator: Disseminator
  /** For each member that still has the id that it got when it joined, or a part of it: that split. */
  private readonly splits = new Map<string, Split>()
  private readonly sessions = new Map<string, number>()
  /** Until the event with this version has settled, there may be members whose resources the index lacks. */
  private barrier = 0
  /** Is present if the term goes on with the last head's tree. */
  private inheritance: Inheritance | undefined

  /** The term begins with a call of either `build` or `inherit`. */
  constructor(group: Group, leader: Leader, mirrored: boolean) {
    this.mirrored = mirrored
    this.group = group
    this.leader = leader
    this.tree = new PrefixTree(group.runtime.peer)
    this.disseminator = new Disseminator(group, leader)
    leader.listeners.push({
      removed: ({ contact: { peer }, ticket }) => {
        this.sessions.delete(peer)
        this.releaseId(peer, ticket)
      },
      becameClient: ({ contact: { peer } }) => this.releaseId(peer, 0)
    })
    leader.scope.spawn(this.awaitRecovery())
  }

  /** Whether every holder in the scope has sent all its resources to their owners, in this term or one that it inherits. */
  get indexIsBuilt(): boolean {
    const hasTree = this.inheritance?.isAdopted ?? true
    return hasTree && this.leader.recoveryMs === 0 && this.disseminator.log.settled >= this.barrier
  }

  get log(): EventLog {
    return this.disseminator.log
  }

  /**
   * Begins with an empty index. In a mirrored term the members that are known have their ids at once, and
   * need not wait for transfers from fathers.
   *
   * @param lastHead - It is probably leaving, and its prefix would have to be restored.
   */
  build(lastHead: string | undefined): void {
    this.barrier = this.record({})
    if (!this.mirrored) return
    const { detector, peer: self } = this.group.runtime
    for (const { contact, capacity } of this.leader.roster.values()) {
      const { peer } = contact
      if (capacity > 0 && peer !== self && peer !== lastHead && detector.isResponsive(peer))
        this.tree.add(peer)
    }
  }

  /** Begins with the ids and the entries that the members had under the last head. */
  inherit(): void {
    this.inheritance = new Inheritance(this.group, this.leader, (tree) => this.adopt(tree))
  }

  ownerOf(key: string): Leaf | undefined {
    return this.leafOf(this.tree.ownerOf(key))
  }

  /** Tells a member its id and its neighbours, and first gives it an id if it needs one. */
  *place(request: PlaceRequest, peer: string): Task<Omit<PlaceReply, 'certificate'>> {
    const { ticket, session, father, lost, last, mirrored = false } = request
    const { inheritance, tree, splits } = this
    const isExpected =
      inheritance === undefined ? last === undefined : yield* inheritance.report(request, peer)
    const member = this.leader.roster.get(peer)
    if (!isExpected || member?.ticket !== ticket || mirrored !== this.mirrored)
      return { neighbours: [] }
    if ((this.sessions.get(peer) ?? session) !== session) {
      // It has lost its shard, and may have withdrawn anything while it followed another head.
      splits.delete(peer)
      this.record({ lost: [''] })
    }
    this.sessions.set(peer, session)
    if (tree.idOf(peer) === undefined && member.capacity > 0) {
      const { contact, ticket = 0 } = this.leader.roster.get(tree.add(peer, father)) ?? {}
      if (contact !== undefined) splits.set(peer, { id: tree.idOf(peer) ?? '', contact, ticket })
    }
    if (lost !== undefined && lost === splits.get(peer)?.id) {
      splits.delete(peer)
      this.record({ lost: [lost] })
    }
    const id = tree.idOf(peer)
    // After it has absorbed a sibling and been split again, the prefix that it waits for may be another's.
    if (!overlap(splits.get(peer)?.id ?? '', id ?? '')) splits.delete(peer)
    const neighbours = tree.neighboursOf(id ?? '').flatMap((each) => this.leafOf(each) ?? [])
    const departed = last && inheritance?.departedOf(last)
    return { log: this.disseminator.log, id, neighbours, split: splits.get(peer), departed }
  }

  /** A gap goes to a member that has no id. If there is none, it is closed as if its owner had just gone. */
  private adopt({ owners, gaps, unplaced }: InheritedTree): void {
    const filled = gaps.map((id, i) => ({ id, peer: unplaced[i] ?? `the owner of ${id}` }))
    this.tree.reset([...owners, ...filled])
    // Holders send nothing until the log has an event.
    this.record({})
    for (const [i, { id, peer }] of filled.entries()) {
      if (i < unplaced.length) this.record({ lost: [id] })
      else this.releaseId(peer, 0)
    }
  }

  /** @param departed - The member's ticket if it has gone and its entries are to go too, or else zero. */
  private releaseId(peer: string, departed: number): void {
    const { moved, lost } = this.tree.remove(peer, this.mirrored)
    const [, movedLeaf] = moved
    this.splits.delete(peer)
    if (movedLeaf !== undefined) this.splits.delete(movedLeaf)
    // A lone member answers for both halves, and may lack a write that only the other half had.
    const halvesMerged = this.mirrored && moved.some((each) => this.tree.idOf(each) === '')
    this.record({ departed, displaced: [peer, ...moved], lost: halvesMerged ? [''] : lost })
  }

  private leafOf({ id, peer }: Owner): Leaf | undefined {
    const contact = this.leader.roster.get(peer)?.contact
    return contact && { id, contact }
  }

  private record(event: Partial<TreeEvent>): number {
    return this.disseminator.record({ departed: 0, displaced: [], lost: [], ...event })
  }

  /** Members that come forward during a recovery period bring resources that were announced long ago. */
  private *awaitRecovery(): Task {
    const { group, leader } = this
    for (;;) {
      yield* group.changed.until(() => leader.recoveryMs > 0)
      this.barrier = Infinity
      while (leader.recoveryMs > 0) yield* sleep(leader.recoveryMs)
      this.barrier = this.record({})
    }
  }
}
