import {
  all,
  Broadcaster,
  EVERYONE,
  NotJoinedError,
  Signal,
  within
} from '@libp2p-overlays/core/protocol'
import type { Contact, Filter, Found, Holdings, Key, Machine } from '@libp2p-overlays/core/protocol'
import type { MachineStatus, Resource, Runtime, Sink, Task } from '@libp2p-overlays/core/protocol'
import { Cluster } from './cluster/cluster.ts'
import { Refusals } from './cluster/refusals.ts'
import { UndoLog } from './cluster/undo-log.ts'
import { serveGroups } from './group/dispatch.ts'
import { TOP } from './group/group.ts'
import { STAND_IN, UPLOAD } from './methods.ts'
import { groupNamed, groupsOf, isAlone, type Node } from './node.ts'
import { serveGather } from './query/gather.ts'
import { Queries } from './query/queries.ts'
import { Router } from './query/router.ts'
import { DEFAULT_MAX_TYPES, fanoutOf, type ClustersStatus, type Shape } from './shape.ts'
import { spreaderOf } from './spreader.ts'
import { statusOf } from './status.ts'
import { Introductions } from './top/introductions.ts'
import { Merger } from './top/merger.ts'
import { Realm } from './top/realm.ts'
import { Republisher } from './top/republisher.ts'
import { Startup } from './top/startup.ts'
import { Top } from './top/top.ts'

/** One node of an overlay of clusters: the calls of the interface, and the parts behind them. */
export class ClustersMachine implements Node, Omit<Machine, 'status'> {
  readonly runtime: Runtime
  readonly holdings: Holdings
  readonly shape: Shape
  readonly fanout: number
  readonly maxTypes: number
  readonly realm: Realm
  readonly top: Top
  readonly merger: Merger
  readonly startup: Startup
  readonly introductions: Introductions
  readonly router: Router
  readonly broadcaster: Broadcaster
  readonly refusals: Refusals
  readonly clusters = new Map<string, Cluster>()
  readonly changed = new Signal()
  stopping = false

  private readonly queries: Queries
  private readonly republisher: Republisher
  private readonly undoLog: UndoLog
  private admitted = false
  /** Whether it has also heard from the peers that it knew of at its start, or given up on them */
  private started = false
  private touched = false

  constructor(runtime: Runtime, holdings: Holdings, shape: Shape) {
    this.runtime = runtime
    this.holdings = holdings
    this.shape = shape
    this.fanout = fanoutOf(shape, runtime.settings)
    this.maxTypes = shape.maxTypes ?? DEFAULT_MAX_TYPES
    this.refusals = new Refusals(runtime.host)
    this.undoLog = new UndoLog(holdings, runtime.peer)
    this.realm = new Realm(this)
    this.top = new Top(this)
    this.merger = new Merger(this)
    this.republisher = new Republisher({
      runtime,
      realm: this.realm,
      changed: this.changed,
      groups: () => groupsOf(this),
      published: () => this.published()
    })
    this.startup = new Startup(runtime)
    this.introductions = new Introductions({
      runtime,
      realm: this.realm,
      isAlone: () => isAlone(this),
      republished: () => this.republished()
    })
    this.router = new Router(this)
    this.queries = new Queries(this)
    const spreader = spreaderOf(this)
    this.broadcaster = new Broadcaster(runtime, shape.spreader?.(spreader) ?? spreader)
    this.listen()
  }

  start(founder: boolean): void {
    this.startup.begin(founder)
    this.top.start()
    this.runtime.run(this.resume())
  }

  met(contact: Contact): void {
    this.startup.met(contact)
    this.merger.greet(contact)
  }

  connecting(identified: Task<Contact | undefined>): void {
    this.introductions.expect(identified)
  }

  moved(): void {
    for (const group of groupsOf(this)) {
      group.renew()
      group.stir()
    }
    this.touch()
  }

  *ready(): Task {
    if (!this.started) yield* this.entered()
    yield* this.introductions.wait({ all: false })
  }

  /** Ends when this node is a member, whatever introductions are under way. */
  *entered(): Task {
    const { merger } = this
    yield* this.changed.until(() => this.started || merger.refusal !== undefined)
    if (!this.started) throw new NotJoinedError(merger.refusal)
  }

  introduced(): Task {
    return this.introductions.wait({ all: true })
  }

  *announce(resources: Resource[]): Task {
    const { holdings, undoLog } = this
    const types = new Set(resources.map(({ type }) => type))
    holdings.checkRoom(types, resources)
    const added = [...types].filter((type) => holdings.of(type) === undefined)
    const writes = resources.map((resource) => undoLog.put(resource))
    try {
      yield* this.refusals.watch(resources, this.publish(resources, added))
    } catch (error) {
      // If the overlay refuses a type or a resource, the whole call is undone
      for (const write of writes.splice(0).reverse()) undoLog.undo(write)
      for (const type of added) if (holdings.of(type)?.size === 0) this.drop(type)
      yield* this.publish(resources, [])
      throw error
    } finally {
      for (const write of writes) undoLog.keep(write)
    }
  }

  withdraw(keys: Key[]): Task {
    for (const key of keys) {
      this.undoLog.forget(key)
      this.holdings.remove(key.type, key.value)
    }
    return this.publish(keys, [])
  }

  *join(type: string): Task {
    const { holdings } = this
    holdings.checkRoom([type], [])
    const added = holdings.of(type) === undefined
    holdings.join(type)
    try {
      yield* this.publish([], [type])
    } catch (error) {
      if (added && holdings.of(type)?.size === 0) yield* this.leave(type)
      throw error
    }
  }

  *leave(type: string): Task {
    this.drop(type)
    do yield* this.sync(type)
    while (yield* this.realm.settle())
  }

  *published(): Task {
    yield* this.publish(this.holdings.resources(), this.holdings.types())
  }

  republished(): Task {
    return this.republisher.done()
  }

  find(type: string, filter: Filter, sink: Sink<Found>, options: { anonymous?: boolean }): Task {
    return this.queries.find(type, filter, sink, options.anonymous === true)
  }

  members(type: string, sink: Sink<Contact>): Task {
    return this.queries.members(type, sink)
  }

  types(sink: Sink<string>): Task {
    return this.queries.types(sink)
  }

  broadcast(data: Uint8Array, type = EVERYONE): Task {
    return this.broadcaster.send(data, type)
  }

  *goodbye(): Task {
    yield* within(this.runtime.timing.suspicionMs / 2, this.broadcaster.flush())
    this.stopping = true
    this.touch()
    yield* this.changed.until(() => groupsOf(this).length === 0)
  }

  status(): MachineStatus<ClustersStatus> {
    return statusOf(this)
  }

  home(): Cluster | undefined {
    let home: Cluster | undefined
    for (const cluster of this.clusters.values()) {
      const { leader, seat, state } = cluster.group
      if (leader !== undefined) return cluster
      if (seat === undefined || state === 'closed' || !cluster.joined) continue
      if (home === undefined || cluster.type < home.type) home = cluster
    }
    return home
  }

  touch(): void {
    if (this.touched) return
    this.touched = true
    // One pass after the present step serves all the changes that the step makes
    this.runtime.enter(() => {
      this.touched = false
      this.admitted ||= this.top.group?.attached === true
      this.top.review()
      for (const cluster of this.clusters.values()) cluster.review()
      this.broadcaster.rewired()
      this.changed.notify()
      this.runtime.host.emit({ kind: 'status' })
    })
  }

  private listen(): void {
    const { runtime, clusters } = this
    serveGroups(
      runtime,
      (name) => groupNamed(this, name),
      (peer) => {
        this.merger.mistaken(peer)
      }
    )
    serveGather(this)
    runtime.endpoint.serve(UPLOAD, function* (upload, from) {
      const cluster = clusters.get(upload.type)
      if (cluster === undefined) return { accepted: false, refusals: [] }
      return yield* cluster.accept(upload, from)
    })
    runtime.endpoint.answer(STAND_IN, ({ type }, from) => {
      const { clientMode, maxTypesPerPeer } = runtime.settings
      const able = this.admitted && (!clientMode || this.top.group?.leader !== undefined)
      const favours = [...clusters.values()].filter(({ joined }) => !joined).length
      if (able && type !== TOP && favours < maxTypesPerPeer) this.open(type, from)
      return {}
    })
    runtime.onPause = (ms) => {
      for (const { leader } of groupsOf(this)) leader?.postponeGrace(ms)
      this.top.registry?.postponeVacancies(ms)
    }
    runtime.onWake = () => {
      for (const group of groupsOf(this)) group.wake()
    }
    runtime.onReturn = () => {
      for (const { leader } of groupsOf(this)) leader?.extendGrace(runtime.timing.rejoinMs)
    }
  }

  /** Enters the clusters that this node was in when it last stopped, and ends the start. */
  private *resume(): Task {
    const { realm, startup, top } = this
    yield* this.changed.until(() => this.admitted)
    for (const type of this.holdings.types()) this.open(type)
    const elsewhere = yield* startup.finish(() => realm.epoch, top.group?.leader !== undefined)
    for (const contact of elsewhere) this.introductions.meet(contact)
    this.started = true
    this.changed.notify()
  }

  private open(type: string, inviter?: string): void {
    if (this.clusters.has(type) || this.stopping) return
    const cluster = new Cluster(this, type, inviter)
    this.clusters.set(type, cluster)
    this.runtime.run(cluster.run(), (outcome) => {
      cluster.ended = true
      this.clusters.delete(type)
      if (cluster.joined) this.open(type)
      this.touch()
      if (!outcome.ok) throw outcome.error
    })
  }

  private drop(type: string): void {
    this.undoLog.forget({ type })
    this.holdings.leave(type)
    this.clusters.get(type)?.mark()
    this.touch()
  }

  /** Ends when the overlay has these keys as the holdings now have them. */
  protected *publish(keys: Key[], added: string[]): Task {
    for (const type of added) this.open(type)
    if (added.length > 0) this.touch()
    const byType = new Map(added.map((type): [string, string[]] => [type, []]))
    for (const { type, value } of keys) {
      const values = byType.get(type) ?? []
      byType.set(type, values)
      values.push(value)
    }
    for (const [type, values] of byType) this.clusters.get(type)?.mark(values)
    do yield* all([...byType].map(([type, values]) => this.sync(type, values)))
    while (yield* this.realm.settle())
    if (added.length === 0) return
    // A broadcast would be repaired without this, but later and with extra copies
    const wired = (): boolean =>
      !this.top.surplus &&
      groupsOf(this).every((group) => group.settled) &&
      added.every((type) => this.clusters.get(type)?.wired === true)
    yield* within(this.runtime.timing.suspicionMs, this.changed.until(wired))
  }

  private *sync(type: string, values?: string[]): Task {
    for (let cluster; (cluster = this.clusters.get(type)) !== undefined;) {
      yield* cluster.sync(values)
      if (!cluster.ended) return
    }
    // The node is stopping, and the driver will reject the call
    yield* this.changed.until(() => this.holdings.of(type) === undefined)
  }
}
