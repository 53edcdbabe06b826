import { differingBit, regionOf } from '@libp2p-overlays/addressing/bits'
import { sendHeartbeat } from '@libp2p-overlays/clusters'
import type {
  Cluster,
  ClusterIndex,
  Directory,
  Group,
  Registration
} from '@libp2p-overlays/clusters'
import { all, race, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Hop, ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import { Grantor, IdAllocator, Mirroring } from '../head/index.ts'
import { KEY_BITS, type Half } from '../key.ts'
import { Fence, Membership, OwnerLease, SpareCopy, Writer } from '../member/index.ts'
import { joinTickets, packTicket } from '../tickets.ts'
import { DISSEMINATE, type Dissemination, type Target, type UnroutedStore } from '../wire/index.ts'

interface Parts {
  cluster: Cluster
  changes: Directory['changes']
  registration: Registration
  resources: () => ResourceIndex | undefined
  view: Pick<Directory['view'], 'epoch' | 'includes'>
  findFather(scope: Scope): Task<string | undefined>
  /** Sends a batch of this node's to its owners, and ends with what has come of each change. */
  publish(scope: Scope, store: UnroutedStore, half: Half | undefined): Task<Uint8Array>
}

/** The next hop of a message in the prefix tree. */
export interface Step {
  to: Contact
  target: Target
}

/**
 * This node's part in one scope. The scope's cluster says who its members are, notices deaths and elects the
 * head. This adds the prefix tree, over which the index is spread.
 */
export class Scope implements ClusterIndex {
  /** Each member answers for its own keys, so each must know that it has not been evicted. */
  readonly needsLease = true
  readonly group: Group
  readonly mirroring: Mirroring
  /** These are present while this node is the head. */
  allocator: IdAllocator | undefined
  grantor: Grantor | undefined
  membership: Membership | undefined
  /** Is present while the membership is in a mirrored term. */
  ownerLease: OwnerLease | undefined

  private readonly parts: Parts
  private readonly fence: Fence
  private readonly spareCopy: SpareCopy
  private readonly writer: Writer
  /** What `review` last saw of this node. */
  private reviewed = { addresses: '', isClient: false }

  constructor(parts: Parts) {
    const { group, listeners } = parts.cluster
    this.parts = parts
    this.group = group
    this.mirroring = new Mirroring(group)
    const { uploader } = parts.registration
    this.fence = new Fence({
      group,
      changes: parts.changes,
      uploader,
      isPossible: () => this.indexIsBuilt && this.spareCopy.state === 'none'
    })
    this.spareCopy = new SpareCopy({
      group,
      changes: parts.changes,
      uploader,
      resources: parts.resources,
      isPossible: () => this.membership?.mirrored === true && !this.fence.inUse
    })
    group.scope.spawn(this.spareCopy.run())
    this.writer = new Writer(group.runtime, parts.resources, this.fence)
    listeners.push({
      becameLeader: (leader) => {
        this.allocator = new IdAllocator(group, leader, this.mirroring.isPossible(leader))
        if (this.allocator.mirrored && this.isInheritable(this.membership)) this.allocator.inherit()
        else this.allocator.build(this.membership?.head.peer)
        this.grantor = new Grantor(group.runtime, parts.registration, this.allocator)
        leader.scope.spawn(this.mirroring.watch(leader, this.allocator))
      },
      changed: () => this.review()
    })
  }

  /** The head's store takes the fences. That it takes any entries tells the members that the term is mirrored. */
  get indexedAtHead(): boolean {
    return this.allocator?.mirrored === true
  }

  /** It holds in every term, or a stand-in would take its borrowed deputy for a member, and hand over to it. */
  get borrowsDeputy(): boolean {
    return this.group.runtime.settings.shortcuts
  }

  get uploads(): ResourceIndex | undefined {
    return this.spareCopy.state === 'kept' ? undefined : this.fence.entries
  }

  /** Whether the head was authoritative when this member last heard of it. */
  get indexIsBuilt(): boolean {
    const { leader, lease } = this.group
    return leader === undefined ? lease.forChild.authoritative : this.authoritative
  }

  get authoritative(): boolean {
    return this.parts.cluster.serving && this.allocator?.indexIsBuilt === true
  }

  get busy(): boolean {
    return this.writer.busy
  }

  get linked(): boolean {
    return this.membership?.isSettled === true
  }

  /**
   * Whether this member may yield entries at all. The head must be there to say which holders have died, and
   * it must be too early for it to have been replaced, or to have given this member's keys to another.
   */
  get mayAnswer(): boolean {
    const { leader, lease, wokeAt } = this.group
    return leader !== undefined || (!lease.silent && !lease.expired && wokeAt === undefined)
  }

  /** Whether this member's shard has every entry under its id. */
  get complete(): boolean {
    const { info, leader, lease } = this.group
    // After a split, a member may follow one root while its head follows another.
    const isConfirmed = lease.valid && this.parts.view.includes(info.view?.term.id ?? 0)
    return (leader !== undefined || isConfirmed) && this.completeIfCurrent
  }

  /** The same, given that the term and this member's place in it are confirmed in another way. */
  get completeIfCurrent(): boolean {
    const { group, membership } = this
    const isWhole = membership?.owned !== undefined && membership.restoring === 0
    return isWhole && this.indexIsBuilt && group.wokeAt === undefined
  }

  /** Waits a moment for a condition to come true, unless this member loses its id. */
  *hold(condition: () => boolean): Task {
    const { membership } = this
    const id = membership?.place?.id
    const isOver = (): boolean => condition() || membership?.place?.id !== id
    if (membership === undefined || isOver()) return
    const waiting = race(this.parts.changes.until(isOver), membership.changed.until(isOver))
    yield* within(membership.runtime.timing.queryHoldMs, waiting)
  }

  mark(values?: string[]): void {
    this.writer.mark(values)
    this.spareCopy.mark(values)
  }

  *flush(values?: string[]): Task {
    yield* this.parts.registration.confirm()
    yield* all([this.writer.flush(values), this.spareCopy.flush()])
  }

  /**
   * The next step towards a key's owner, by the highest bit in which this member's id differs from the key.
   *
   * @param direct - Whether to go straight to the owner, if this node is the head and so knows it.
   */
  stepTo(key: string, direct: boolean): Step | 'here' | undefined {
    const place = this.membership?.place
    const bit = place && differingBit(place.id, key)
    if (place !== undefined && bit === undefined) return 'here'
    const owner = direct ? this.allocator?.ownerOf(key) : undefined
    if (owner !== undefined && owner.contact.peer !== this.group.runtime.peer) {
      return { to: owner.contact, target: { region: owner.id, direct: false } }
    }
    return bit === undefined ? undefined : this.branches(bit)[0]
  }

  /**
   * The neighbours that lead to the rest of the region which the first `depth` bits of this
   * member's id name.
   */
  branches(depth: number): Step[] {
    const { id = '', neighbours = [] } = this.membership?.place ?? {}
    return neighbours.slice(depth).map(({ contact }, i) => ({
      to: contact,
      target: { region: regionOf(id, depth + i), direct: false }
    }))
  }

  /**
   * The members to which this node passes a broadcast. Clients have no ids, and get it from their parents.
   *
   * @param route - One byte, which is the depth of the region that this node must cover. It is absent at first.
   */
  broadcastHops(route: Uint8Array | undefined): Hop[] {
    const { children, assignment } = this.group
    const [depth = 0] = route ?? []
    if (this.membership?.place === undefined && depth === 0) {
      return assignment === undefined ? [] : [{ to: assignment.parent, route: Uint8Array.of(0) }]
    }
    return [
      ...this.branches(depth).map(({ to, target }) => ({
        to,
        route: Uint8Array.of(target.region.length)
      })),
      ...children
        .contacts(({ client }) => client)
        .map((to) => ({ to, route: Uint8Array.of(KEY_BITS) }))
    ]
  }

  /** Applies the head's event log and passes it down. Returns the tickets of all who have applied it. */
  *disseminate(request: Dissemination, from: string): Task<Uint8Array<ArrayBuffer>> {
    const { assignment, children, runtime, term } = this.group
    // A log that is taken from the parent or the head only cannot run in a circle while the tree is rearranged.
    if (from !== assignment?.parent.peer && from !== term?.leader.peer) return new Uint8Array()
    const below = children
      .contacts()
      .map((child) => runtime.endpoint.ask(child, DISSEMINATE, request))
    const replies = yield* all([this.applyLog(request), ...below])
    return joinTickets(replies.flatMap((reply) => reply?.tickets ?? []))
  }

  private *applyLog({
    termId,
    log
  }: Dissemination): Task<{ tickets: Uint8Array<ArrayBuffer> } | undefined> {
    const { membership, writer } = this
    if (membership?.termId !== termId) return undefined
    membership.applyLog(log)
    const applied = (): boolean => !membership.outdated && writer.hasRestored(log.version)
    const wait = function* (): Task {
      while (!applied()) yield* race(membership.changed.wait(), writer.progress())
    }
    if (!applied()) yield* within(membership.runtime.timing.suspicionMs, wait())
    return this.membership === membership && applied()
      ? { tickets: packTicket(membership.ticket) }
      : undefined
  }

  /**
   * Whether a mirrored term can go on with the tree of a membership's. Its head must have kept that term's
   * store, which shows that no other term has come between, and has the fences.
   */
  private isInheritable(last: Membership | undefined): boolean {
    const { leader, info } = this.group
    const { inheritedTermId } = (leader && this.parts.registration.store) ?? info
    return last?.mirrored === true && last.termId === inheritedTermId
  }

  /** Begins a new membership whenever the head or this node's ticket is new. */
  private review(): void {
    const { group, writer, reviewed, membership: old } = this
    const { term, member, leader, state, runtime, isClient } = group
    if (leader === undefined) this.allocator = this.grantor = undefined
    const addresses = runtime.host.contact().addresses.join()
    this.reviewed = { addresses, isClient }
    // The owners give out this node's addresses with its entries.
    if (addresses !== reviewed.addresses) writer.mark()

    const steppedDown = term?.leader.peer === runtime.peer && leader === undefined
    const hasHead = state !== 'closed' && !steppedDown && term !== undefined && member !== undefined
    if (hasHead && old?.termId === term.id && old.ticket === member.ticket) {
      // A member that has ceased to be a client is given an id when it next asks.
      if (isClient !== reviewed.isClient) old.refresh()
      return
    }
    writer.end()
    this.membership = this.ownerLease = undefined
    if (hasHead) this.beginMembership(term, member.ticket, old)
    old?.close()
  }

  private beginMembership(
    term: NonNullable<Group['term']>,
    ticket: number,
    old: Membership | undefined
  ): void {
    const { group, parts, writer } = this
    const { leader, runtime, isClient } = group
    // Only a newcomer looks for a father itself. A new head places the whole scope at once, and keeps it level.
    const findsFather =
      old === undefined && leader === undefined && !runtime.settings.shortcuts && !isClient
    const mirrored = this.allocator?.mirrored ?? (group.info.indexed && runtime.settings.shortcuts)
    // A member that has yet to ask what an event has done to its place cannot say where it was.
    const inherits = mirrored && this.isInheritable(old) && old?.ticket === ticket && !old.outdated
    const membership = new Membership({
      group,
      head: term.leader,
      termId: term.id,
      ticket,
      mirrored,
      predecessor: inherits ? old : undefined,
      findFather: findsFather ? parts.findFather(this) : undefined,
      onEvent: (event) => writer.restore(event)
    })
    this.membership = membership
    writer.begin(membership, (store, half) => parts.publish(this, store, half))
    if (!mirrored) return
    this.ownerLease = new OwnerLease(group, membership, () => parts.view.epoch)
    membership.tasks.spawn(this.fence.run(membership, this.ownerLease))
    if (leader === undefined && !isClient) membership.tasks.spawn(this.getFirstLease(term.leader))
  }

  /** A newcomer owns keys within a few round trips, so it cannot wait to suspect a parent that is silent. */
  private *getFirstLease(head: Contact): Task {
    const { group } = this
    yield* sleep(group.runtime.timing.scopeHedgeMs)
    if (group.lease.expired) yield* sendHeartbeat(group, head)
  }
}
