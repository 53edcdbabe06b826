import type { Annex, Cluster, Leader, Node } from '@libp2p-overlays/clusters'
import {
  all,
  race,
  within,
  type Contact,
  type Hop,
  type Task
} from '@libp2p-overlays/core/protocol'
import { Registrar } from './head/registrar.ts'
import { differingBit, KEY_BITS, regionOf } from './key.ts'
import { Membership } from './member/membership.ts'
import { Publisher } from './member/publisher.ts'
import { SWEEP, type Course, type Store, type Sweep } from './methods.ts'
import { joinTickets, packTicket } from './tickets.ts'

/** What a scope needs of the rest of its node. */
export interface Services {
  node: Node
  court(scope: Scope): Task<string | undefined>
  publish(scope: Scope, store: Omit<Store, 'course'>): Task<Uint8Array>
}

export interface Step {
  to: Contact
  course: Course
}

/**
 * This node's part in one scope. The scope's cluster says who its members are, notices deaths and
 * elects the head; this adds the prefix tree, over which the index is spread.
 */
export class Scope implements Annex {
  readonly leased = true
  readonly cluster: Cluster
  /** While this node is the head */
  registrar: Registrar | undefined
  membership: Membership | undefined

  private readonly services: Services
  private readonly publisher: Publisher
  private addresses = ''
  private client = false

  constructor(services: Services, cluster: Cluster) {
    const { runtime, holdings } = services.node
    this.services = services
    this.cluster = cluster
    this.publisher = new Publisher(runtime, holdings, cluster.type)
  }

  get vouches(): boolean {
    return this.cluster.serving && this.registrar?.established === true
  }

  get busy(): boolean {
    return this.publisher.busy
  }

  get settled(): boolean {
    return this.membership?.charted === true
  }

  /**
   * Whether the head is there to say which holders have died, and cannot have been replaced or have
   * given this member's keys to another.
   */
  get trusted(): boolean {
    const { leader, lease, runtime, wokeAt } = this.cluster.group
    if (leader !== undefined) return true
    return !lease.silent && lease.ageMs < runtime.timing.failureMs && wokeAt === undefined
  }

  /** Whether this member's shard has every entry under its id. */
  get complete(): boolean {
    const { membership } = this
    const { leader, lease, wokeAt } = this.cluster.group
    const vouched = leader === undefined ? lease.valid && wokeAt === undefined : this.vouches
    return vouched && membership?.owned !== undefined && membership.restoring === 0
  }

  lead(leader: Leader): void {
    this.registrar = new Registrar(this.cluster.group, leader)
  }

  review(): void {
    const { cluster, publisher, services } = this
    const { group } = cluster
    const { term, member, leader, state, runtime } = group
    if (leader === undefined) this.registrar = undefined
    const addresses = runtime.host.contact().addresses.join()
    if (addresses !== this.addresses) publisher.mark()
    this.addresses = addresses

    const deposed = term?.leader.peer === runtime.peer && leader === undefined
    const seated = state !== 'closed' && !deposed && term !== undefined && member !== undefined
    const before = this.membership
    const wasClient = this.client
    this.client = group.isClient
    if (seated && before?.termId === term.id && before.ticket === member.ticket) {
      // A member that has ceased to be a client is given an id when it next asks
      if (wasClient !== this.client) before.refresh()
      return
    }
    before?.close()
    publisher.end()
    this.membership = undefined
    if (!seated) return

    // A new head places a whole scope at once, and needs no help to keep it level
    const courts = before === undefined && leader === undefined && !runtime.settings.shortcuts
    this.membership = new Membership({
      group,
      head: term.leader,
      termId: term.id,
      ticket: member.ticket,
      court: courts && member.capacity > 0 ? services.court(this) : undefined,
      onEvent: (event) => publisher.restore(event)
    })
    publisher.begin(this.membership, (store) => services.publish(this, store))
  }

  mark(values?: string[]): void {
    this.publisher.mark(values)
  }

  flush(values?: string[]): Task {
    return this.publisher.flush(values)
  }

  /** The next step towards a key's owner, by the highest bit in which this member's id differs. */
  stepTo(key: string, direct: boolean): Step | 'here' | undefined {
    const place = this.membership?.place
    const bit = place && differingBit(place.id, key)
    if (place !== undefined && bit === undefined) return 'here'
    const owner = direct ? this.registrar?.ownerOf(key) : undefined
    if (owner !== undefined && owner.contact.peer !== this.cluster.group.runtime.peer) {
      return { to: owner.contact, course: { region: owner.id, direct: false } }
    }
    return bit === undefined ? undefined : this.branches(bit)[0]
  }

  /** The neighbours that lead to the rest of the region below the first bits of this member's id. */
  branches(depth: number): Step[] {
    const { id = '', neighbours = [] } = this.membership?.place ?? {}
    return neighbours.slice(depth).map(({ contact }, i) => ({
      to: contact,
      course: { region: regionOf(id, depth + i), direct: false }
    }))
  }

  /** @param route - One byte: how many bits of this member's id the region has. Absent at the start. */
  hops(route: Uint8Array | undefined): Hop[] {
    const { children, seat } = this.cluster.group
    const [depth = 0] = route ?? []
    if (this.membership?.place === undefined && depth === 0) {
      return seat === undefined ? [] : [{ to: seat.parent, route: Uint8Array.of(0) }]
    }
    return [
      ...this.branches(depth).map(({ to, course }) => ({
        to,
        route: Uint8Array.of(course.region.length)
      })),
      ...children
        .contacts(({ client }) => client)
        .map((to) => ({ to, route: Uint8Array.of(KEY_BITS) }))
    ]
  }

  /** Acts on an edict and passes it down. Returns the tickets of all who have acted. */
  *sweep(sweep: Sweep): Task<Uint8Array<ArrayBuffer>> {
    const { children, runtime } = this.cluster.group
    const below = children.contacts().map((child) => runtime.endpoint.ask(child, SWEEP, sweep))
    const replies = yield* all([this.act(sweep), ...below])
    return joinTickets(replies.flatMap((reply) => reply?.tickets ?? []))
  }

  private *act({ termId, edict }: Sweep): Task<{ tickets: Uint8Array<ArrayBuffer> } | undefined> {
    const { membership, publisher } = this
    if (membership?.termId !== termId) return undefined
    membership.heed(edict)
    const acted = (): boolean => !membership.outdated && publisher.hasActedOn(edict.version)
    const wait = function* (): Task {
      while (!acted()) yield* race(membership.changed.wait(), publisher.changed.wait())
    }
    if (!acted()) yield* within(membership.runtime.timing.suspicionMs, wait())
    return this.membership === membership && acted()
      ? { tickets: packTicket(membership.ticket) }
      : undefined
  }
}
