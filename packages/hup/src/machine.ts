import { EVERYONE, Signal, type Holdings, type Runtime } from '@libp2p-overlays/core/protocol'
import type {
  Contact,
  Filter,
  Found,
  Key,
  Machine,
  MachineStatus
} from '@libp2p-overlays/core/protocol'
import type { Resource, Sink, Task } from '@libp2p-overlays/core/protocol'
import { Groups } from './groups.ts'
import { Branch } from './member/branch.ts'
import { Capability } from './member/capability.ts'
import { Entrance } from './member/entrance.ts'
import { findToken, grantRank } from './member/placement.ts'
import { Mesh } from './mesh.ts'
import { FIND_TOKEN, RANK, REMIND, REPORT } from './methods.ts'
import type { HupOptions, HupQueryOptions } from './options.ts'
import type { Peer } from './peer.ts'
import { Queries } from './query/queries.ts'
import { statusOf, type HupStatus } from './status.ts'
import { OwnSummary } from './summary/own.ts'

/** One node of a HUP overlay: the calls of the interface, and the parts behind them. */
export class HupMachine implements Peer, Machine<HupStatus, HupQueryOptions> {
  readonly options: Required<HupOptions>
  readonly holdings: Holdings
  readonly groups: Groups = new Groups(this)
  readonly mesh: Mesh
  readonly own: OwnSummary
  readonly capability: Capability
  readonly entrance: Entrance

  private readonly queries: Queries
  private readonly arrival = new Signal()
  private entered = false

  constructor(runtime: Runtime, holdings: Holdings, options: Required<HupOptions>) {
    this.options = options
    this.holdings = holdings
    this.mesh = new Mesh(runtime, {
      annex: (cluster) => new Branch(this, cluster),
      spreader: (toAll) => this.groups.spreader(toAll)
    })
    this.own = new OwnSummary(runtime.peer, holdings, (cells) => {
      for (const { subtree } of this.branches()) subtree.refresh(cells)
    })
    this.capability = new Capability(runtime, holdings, () => {
      for (const { cluster } of this.branches()) cluster.group.touch()
    })
    this.entrance = new Entrance(this)
    this.queries = new Queries(this)
    this.listen()
  }

  start(founder: boolean): void {
    const { runtime } = this.mesh
    this.own.rebuild()
    for (const type of this.holdings.types()) this.groups.listen(type)
    this.mesh.start(founder)
    runtime.run(this.enter())
    runtime.run(this.groups.expire())
  }

  met(contact: Contact): void {
    this.mesh.met(contact)
  }

  connecting(identified: Task<Contact | undefined>): void {
    this.mesh.connecting(identified)
  }

  moved(): void {
    this.mesh.moved()
  }

  *ready(): Task {
    yield* this.arrival.until(() => this.entered)
    yield* this.mesh.ready()
  }

  introduced(): Task {
    return this.mesh.introduced()
  }

  announce(resources: Resource[]): Task {
    return this.share(new Set(resources.map(({ type }) => type)), resources)
  }

  /** Only a holder answers for its resources, so nobody else has to know. */
  *withdraw(keys: Key[]): Task {
    const { holdings } = this
    const before = holdings.size
    for (const { type, value } of keys) holdings.remove(type, value)
    this.own.remove(before - holdings.size)
    this.changed()
  }

  join(type: string): Task {
    return this.share(new Set([type]), [])
  }

  *leave(type: string): Task {
    if (this.holdings.of(type) === undefined) return
    this.holdings.leave(type)
    this.groups.carry(type)
    this.own.rebuild()
    this.changed()
  }

  published(): Task {
    return this.mesh.confirm()
  }

  find(type: string, filter: Filter, sink: Sink<Found>, { ttl }: HupQueryOptions): Task {
    return this.queries.find(type, filter, sink, ttl)
  }

  members(type: string, sink: Sink<Contact>): Task {
    return this.queries.members(type, sink)
  }

  types(sink: Sink<string>): Task {
    return this.queries.types(sink)
  }

  broadcast(data: Uint8Array, type = EVERYONE): Task {
    this.groups.carry(type)
    return this.mesh.broadcast(data, type)
  }

  goodbye(): Task {
    return this.mesh.goodbye()
  }

  status(): MachineStatus<HupStatus> {
    return statusOf(this)
  }

  branches(): Branch[] {
    return Array.from(this.mesh.clusters.values(), ({ annex }) => annex as Branch)
  }

  branchOf(tree: string): Branch | undefined {
    return this.mesh.clusters.get(tree)?.annex as Branch | undefined
  }

  home(): Branch | undefined {
    return this.mesh.home()?.annex as Branch | undefined
  }

  private *share(types: Set<string>, resources: Resource[]): Task {
    const { holdings } = this
    holdings.checkRoom(types, resources)
    for (const type of types) {
      if (holdings.of(type) === undefined) this.groups.listen(type)
      holdings.join(type)
    }
    for (const resource of resources) holdings.put(resource)
    this.own.add(types, resources)
    this.changed()
    yield* this.mesh.confirm()
  }

  private changed(): void {
    this.capability.review()
    this.mesh.runtime.host.emit({ kind: 'status' })
  }

  private *enter(): Task {
    const { mesh } = this
    yield* mesh.entered()
    if (this.options.superNode && !mesh.runtime.settings.clientMode) this.capability.volunteer()
    else mesh.runtime.run(this.earnRank())
    yield* this.entrance.enter()
    this.entered = true
    this.arrival.notify()
  }

  /** A node that starts as a client earns its rank from the moment that it can be dialled. */
  private *earnRank(): Task {
    const { changed, runtime } = this.mesh
    if (runtime.settings.clientMode) yield* changed.until(() => !runtime.settings.clientMode)
    if (this.options.superNode) this.capability.volunteer()
    else yield* this.capability.track(this.options.stabilityDelay)
  }

  private listen(): void {
    const { endpoint } = this.mesh.runtime
    const branchOf = ({ tree }: { tree: string }): Branch | undefined => this.branchOf(tree)
    endpoint.serve(FIND_TOKEN, (search) => findToken(branchOf(search), search))
    endpoint.answer(RANK, (ranking, from) => ({
      accepted: grantRank(branchOf(ranking), ranking, from)
    }))
    endpoint.serve(REPORT, function* (report, from) {
      const subtree = branchOf(report)?.subtree
      return { accepted: subtree !== undefined && (yield* subtree.accept(report, from)) }
    })
    endpoint.on(REMIND, (reminder) => {
      branchOf(reminder)?.subtree.remind(reminder.edge)
    })
  }
}
