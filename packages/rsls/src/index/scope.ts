import { differingBit, regionOf } from '@libp2p-overlays/addressing/bits'
import type { Cluster, Group, ClusterIndex, Registration } from '@libp2p-overlays/clusters'
import { all, race, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Hop, ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import { IdAllocator } from '../head/index.ts'
import { KEY_BITS } from '../key.ts'
import { Membership, Publisher } from '../member/index.ts'
import { joinTickets, packTicket } from '../tickets.ts'
import { DISSEMINATE, type Dissemination, type Target, type UnroutedStore } from '../wire/index.ts'

interface Parts {
  cluster: Cluster
  registration: Registration
  resources: () => ResourceIndex | undefined
  findFather(scope: Scope): Task<string | undefined>
  /** Sends a batch of this node's to its owners, and ends with what has come of each change. */
  publish(scope: Scope, store: UnroutedStore): Task<Uint8Array>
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
  readonly indexedAtHead = false
  readonly group: Group
  /** Is present while this node is the head. */
  allocator: IdAllocator | undefined
  membership: Membership | undefined

  private readonly parts: Parts
  private readonly publisher: Publisher
  /** What `review` last saw of this node. */
  private reviewed = { addresses: '', isClient: false }

  constructor(parts: Parts) {
    const { group, listeners } = parts.cluster
    this.parts = parts
    this.group = group
    this.publisher = new Publisher(group.runtime, parts.resources)
    listeners.push({
      becameLeader: (leader) => {
        this.allocator = new IdAllocator(group, leader)
      },
      changed: () => this.review()
    })
  }

  get authoritative(): boolean {
    return this.parts.cluster.serving && this.allocator?.indexIsBuilt === true
  }

  get busy(): boolean {
    return this.publisher.busy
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
    const { membership } = this
    const { leader, lease, wokeAt } = this.group
    const leased = leader === undefined ? lease.valid && wokeAt === undefined : this.authoritative
    return leased && membership?.owned !== undefined && membership.restoring === 0
  }

  mark(values?: string[]): void {
    this.publisher.mark(values)
  }

  *flush(values?: string[]): Task {
    yield* this.parts.registration.confirm()
    yield* this.publisher.flush(values)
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
    const { membership, publisher } = this
    if (membership?.termId !== termId) return undefined
    membership.applyLog(log)
    const applied = (): boolean => !membership.outdated && publisher.hasRestored(log.version)
    const wait = function* (): Task {
      while (!applied()) yield* race(membership.changed.wait(), publisher.changed.wait())
    }
    if (!applied()) yield* within(membership.runtime.timing.suspicionMs, wait())
    return this.membership === membership && applied()
      ? { tickets: packTicket(membership.ticket) }
      : undefined
  }

  /** Begins a new membership whenever the head or this node's ticket is new. */
  private review(): void {
    const { group, parts, publisher, reviewed, membership: old } = this
    const { term, member, leader, state, runtime, isClient } = group
    if (leader === undefined) this.allocator = undefined
    const addresses = runtime.host.contact().addresses.join()
    this.reviewed = { addresses, isClient }
    // The owners give out this node's addresses with its entries.
    if (addresses !== reviewed.addresses) publisher.mark()

    const steppedDown = term?.leader.peer === runtime.peer && leader === undefined
    const hasHead = state !== 'closed' && !steppedDown && term !== undefined && member !== undefined
    if (hasHead && old?.termId === term.id && old.ticket === member.ticket) {
      // A member that has ceased to be a client is given an id when it next asks.
      if (isClient !== reviewed.isClient) old.refresh()
      return
    }
    old?.close()
    publisher.end()
    this.membership = undefined
    if (!hasHead) return

    // Only a newcomer looks for a father itself. A new head places the whole scope at once, and keeps it level.
    const findsFather =
      old === undefined && leader === undefined && !runtime.settings.shortcuts && !isClient
    this.membership = new Membership({
      group,
      head: term.leader,
      termId: term.id,
      ticket: member.ticket,
      findFather: findsFather ? parts.findFather(this) : undefined,
      onEvent: (event) => publisher.restore(event)
    })
    publisher.begin(this.membership, (store) => parts.publish(this, store))
  }
}
