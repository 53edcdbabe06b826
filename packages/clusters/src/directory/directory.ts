import { NotJoinedError, race, sleep } from '@libp2p-overlays/core/protocol'
import type {
  Contact,
  Holdings,
  MachineStatus,
  Runtime,
  Task
} from '@libp2p-overlays/core/protocol'
import { ChangeNotifier, Groups, serveGroups, TOP } from '../group/index.ts'
import {
  Greeter,
  Introductions,
  Republisher,
  RootFinder,
  RootView,
  serveRivals,
  Startup
} from '../root/index.ts'
import { STAND_IN, Subject } from '../wire/index.ts'
import type { Cluster, AttachedIndex, ClusterParts } from './cluster.ts'
import { Clusters } from './clusters.ts'
import { HeadTable } from './head-table.ts'
import { KeptTypes } from './kept-types.ts'
import type { LinkListener } from './links.ts'
import { DEFAULT_MAX_TYPES, fanoutOf, type ClustersInit } from './options.ts'
import { Router, type Detours } from './router.ts'
import { statusOf, type ClustersStatus } from './status.ts'
import { TermCheck } from './term-check.ts'
import { Top } from './top.ts'

/** The names of the clusters that a node wants to be in for its own sake. A `Set` will do. */
interface Joined {
  has(name: string): boolean
  keys(): Iterable<string>
}

export interface DirectoryOptions extends ClustersInit, Pick<ClusterParts, 'awaitTurn'> {
  joined: Joined
  /** The options that all members must share, in words. Nodes that differ in them never mix. */
  sharedOptions?: string
  /** The option that an error names as the source of `maxTypes`, if that is another. */
  limitedBy?: string
  detours?: Detours
}

/** What the directory asks of the index that is built on it. */
interface IndexHooks {
  /** Sets the index up in a cluster that this node has just opened. */
  attach(cluster: Cluster): AttachedIndex
  /** Writes all that this node holds again, and ends when it can be found. */
  republish(): Task
}

/** One node's part in the directory. It puts the lower layers together, and takes the node in and out. */
export class Directory {
  readonly runtime: Runtime
  readonly joined: Joined
  readonly fanout: number
  readonly maxTypes: number
  readonly limitedBy: string
  readonly changes: ChangeNotifier
  readonly groups: Groups
  readonly view: RootView
  readonly introductions: Introductions
  readonly greeter: Greeter
  readonly finder: RootFinder
  /** The root's table of heads. Only heads and the root's deputies keep theirs up to date. */
  readonly table: HeadTable
  readonly terms: TermCheck
  readonly keptTypes: KeptTypes
  readonly clusters: Clusters
  readonly router: Router
  readonly linkListeners: LinkListener[] = []
  /** Must be set before the node starts. */
  index!: IndexHooks

  private readonly startup: Startup
  private readonly top: Top
  /**
   * A node is `joining` until it first has a place in the top group, or has found that the root's deputies
   * stand in for a silent root. It is then `starting` until it has heard from the peers that it knew of, or
   * has given up on them. From then on it is `running`.
   */
  private state: 'joining' | 'starting' | 'running' = 'joining'
  private wasPlaced = false

  constructor(runtime: Runtime, options: DirectoryOptions) {
    const { joined, sharedOptions = '', maxTypes = DEFAULT_MAX_TYPES, detours, awaitTurn } = options
    const { linkListeners } = this
    this.runtime = runtime
    this.joined = joined
    this.fanout = fanoutOf(options, runtime.settings)
    this.maxTypes = maxTypes
    this.limitedBy = options.limitedBy ?? 'maxTypes'

    const changes = (this.changes = new ChangeNotifier(runtime))
    const groups = (this.groups = new Groups(runtime, this.fanout))
    const view = (this.view = new RootView({ runtime, groups, changes, sharedOptions }))
    const startup = (this.startup = new Startup(runtime))
    // Nearly every part below uses these four.
    const base = { runtime, groups, changes, view }
    const republisher = new Republisher({ ...base, republish: () => this.index.republish() })
    const introductions = (this.introductions = new Introductions({ runtime, view, republisher }))
    const greeter = (this.greeter = new Greeter({ ...base, startup, introductions }))
    const finder = (this.finder = new RootFinder({ ...base, greeter }))
    const table = (this.table = new HeadTable(() => runtime.nonce()))
    const terms = (this.terms = new TermCheck({ runtime, groups, view, table }))
    const keptTypes = (this.keptTypes = new KeptTypes(base))
    const clusters = (this.clusters = new Clusters({
      ...base,
      table,
      greeter,
      linkListeners,
      awaitTurn,
      isJoined: (type) => joined.has(type),
      attachIndex: (cluster) => this.index.attach(cluster),
      askForHead: (type, newcomer) =>
        this.router.ask({ subject: Subject.HEAD_TO_JOIN, type, newcomer })
    }))
    const routing = { runtime, groups, view, finder, greeter, table, clusters, maxTypes }
    const top = (this.top = new Top({
      ...routing,
      changes,
      startup,
      keptTypes,
      linkListeners,
      isRunning: () => this.running
    }))
    this.router = new Router({
      ...routing,
      terms,
      detours,
      onJoinAttempt: (type) => top.registry?.noteJoinAttempt(type)
    })

    serveGroups(runtime, groups, (peer) => greeter.receiveStaleRequest(peer))
    serveRivals({ runtime, groups, view, greeter })
    runtime.endpoint.answer(STAND_IN, ({ type, wasMember }, from) => {
      if (type !== TOP && this.mayStandIn()) clusters.open(type, from)
      const election = clusters.get(type)?.election
      if (election !== undefined && wasMember === true) election.invitedByMember = true
      return {}
    })
    runtime.onPause = (ms) => {
      for (const { leader } of groups.all()) leader?.postponeRecovery(ms)
      top.registry?.postponeWaits(ms)
    }
    changes.listeners.push(() => {
      this.wasPlaced ||= groups.all().some(({ attached }) => attached)
      top.review()
      for (const cluster of clusters.all()) cluster.review()
    })
  }

  /**
   * Whether this node is in the groups that it needs, and each parent knows whether to pass it
   * broadcasts.
   */
  get linked(): boolean {
    return !this.top.leaving && this.groups.all().every((group) => group.linked)
  }

  /** Whether this node has been a member once. */
  get running(): boolean {
    return this.state === 'running'
  }

  /** @param founder - Whether the bootstrap list is empty, or is known to name this node. */
  start(founder: boolean): void {
    this.startup.begin(founder)
    this.runtime.run(this.top.run())
    this.runtime.run(this.finishStart())
  }

  /** This node has connected to a peer that runs the same overlay under the same name. */
  met(contact: Contact): void {
    this.startup.met(contact)
    this.greeter.greet(contact)
  }

  /** This node's addresses have changed, which its leaders and its members must learn. */
  moved(): void {
    for (const group of this.groups.all()) {
      group.renewTerm()
      group.heartbeatNow()
    }
    this.changes.notify()
  }

  /**
   * Ends when this node has been a member once.
   *
   * @throws NotJoinedError while the only overlay that it has found has other shared options
   */
  *entered(): Task {
    const { greeter } = this
    yield* this.changes.until(() => this.running || greeter.refusal !== undefined)
    if (!this.running) throw new NotJoinedError(greeter.refusal)
  }

  /** Ends when this node has had a place in a tree. One that has entered while the root was silent may have none. */
  *placed(): Task {
    if (!this.wasPlaced) yield* this.changes.until(() => this.wasPlaced)
  }

  /** Leaves all groups, and ends when this node's roles have been handed over. */
  *stop(): Task {
    this.groups.stopping = true
    this.changes.notify()
    yield* this.changes.until(() => this.groups.all().length === 0)
  }

  status(holdings: Holdings): MachineStatus<ClustersStatus> {
    return statusOf(this, holdings)
  }

  private mayStandIn(): boolean {
    const { clientMode, maxTypesPerPeer } = this.runtime.settings
    const canHead =
      this.state !== 'joining' && (!clientMode || this.groups.top?.leader !== undefined)
    return canHead && this.clusters.all().filter(({ joined }) => !joined).length < maxTypesPerPeer
  }

  /** Ends if the root is silent and all its deputies answer. Queries and joins can then do without it. */
  private *enterWithoutRoot(): Task {
    const { groups, runtime, terms, view } = this
    const { detector, settings, timing } = runtime
    yield* this.changes.until(() => settings.shortcuts && view.root !== undefined)
    do yield* sleep(timing.hedgeMs)
    while (
      detector.isResponsive(view.root?.peer ?? '') ||
      (yield* terms.epochOf(TOP, undefined)) !== view.epoch
    )
    // This node is owed the broadcasts from now on, and fetches them when it has a place.
    const { top } = groups
    if (top !== undefined) for (const listener of this.linkListeners) listener.entered?.(top)
  }

  /** Enters the clusters that this node was in when it last stopped, and ends the start. */
  private *finishStart(): Task {
    yield* race(this.placed(), this.enterWithoutRoot())
    this.state = 'starting'
    for (const type of this.joined.keys()) this.clusters.open(type)
    const founded = this.groups.top?.leader !== undefined
    const elsewhere = yield* this.startup.finish(() => this.view.epoch, founded)
    for (const contact of elsewhere) this.introductions.meet(contact)
    this.state = 'running'
    this.changes.wake()
  }
}
