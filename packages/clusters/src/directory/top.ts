import {
  sample,
  within,
  type Contact,
  type Runtime,
  type Task
} from '@libp2p-overlays/core/protocol'
import { keepLeaseExtended, leasedMsOf, TOP } from '../group/index.ts'
import type {
  Candidacy,
  ChangeNotifier,
  Destination,
  GroupPolicy,
  Groups,
  Leader
} from '../group/index.ts'
import { DEPUTY_COUNT } from '../replication/index.ts'
import {
  predecessorsAfter,
  type Greeter,
  type RootFinder,
  type RootView,
  type Startup
} from '../root/index.ts'
import {
  CLAIM,
  ClaimResult,
  NAME_BACKUPS,
  type Claim,
  type ClaimReply,
  type GroupInfo,
  type View
} from '../wire/index.ts'
import type { Clusters } from './clusters.ts'
import type { HeadTable } from './head-table.ts'
import type { KeptTypes } from './kept-types.ts'
import type { LinkListener } from './links.ts'
import { claimReply, HeadRegistry } from './registry.ts'
import { awaitBetterRoot } from './root-handover.ts'
import { outdateSilentDeputy, prolongRootRecovery } from './root-cut-off.ts'

interface Parts {
  runtime: Runtime
  groups: Groups
  changes: ChangeNotifier
  view: RootView
  finder: RootFinder
  startup: Startup
  greeter: Pick<Greeter, 'greet' | 'seekRivals'>
  table: HeadTable
  keptTypes: KeptTypes
  clusters: Pick<Clusters, 'all' | 'home'>
  linkListeners: readonly LinkListener[]
  maxTypes: number
  /** Whether this node has entered the overlay. While the root is silent, it does so without a place in it. */
  isRunning(): boolean
}

/**
 * This node's part in the top group, which the root leads. The heads are in it, and so is each node that
 * is in no cluster. So every node enters the overlay through it, and most leave it again.
 */
export class Top implements GroupPolicy {
  readonly table: HeadTable
  readonly needsLease = true
  /** Of the last term in which this node was the root. */
  registry: HeadRegistry | undefined

  private readonly parts: Parts
  /** What this node's views say of their ancestry, when it is the root. */
  private ancestry: Pick<View, 'overlayId' | 'predecessors'> = { overlayId: 0, predecessors: [] }
  /** The last information that this node has had in the top group. It is absent if it was never in it. */
  private lastInfo: GroupInfo | undefined
  private lastWants = ''

  constructor(parts: Parts) {
    this.parts = parts
    this.table = parts.table
    parts.runtime.endpoint.serve(CLAIM, (claim, from) => this.answerClaim(claim, from))
    parts.runtime.endpoint.on(NAME_BACKUPS, (named, from) => {
      if (parts.groups.top?.leader !== undefined) this.registry?.nameBackups(named, from)
    })
  }

  /** Whether this node is in the top group although it no longer needs to be. */
  get leaving(): boolean {
    return this.parts.groups.top !== undefined && !this.isNeeded()
  }

  /** Keeps this node in the top group whenever it needs to be, and out of it otherwise. */
  *run(): Task {
    const { changes, groups, runtime } = this.parts
    for (;;) {
      yield* changes.until(() => this.isNeeded())
      const group = groups.open(TOP, this)
      if (runtime.settings.shortcuts)
        group.scope.spawn(keepLeaseExtended(group, () => this.wantsTable()))
      yield* changes.until(() => !this.isNeeded())
      const { leader } = group
      if (leader !== undefined && leader.succession.length > 0) {
        yield* within(
          runtime.timing.suspicionMs,
          group.changed.until(() => leader.replaceable)
        )
      }
      group.close()
      yield* group.leave(false)
      groups.delete(TOP)
      changes.notify()
    }
  }

  *findLeader(candidacy: Candidacy | undefined): Task<Destination | undefined> {
    const { finder, groups, runtime, startup, view } = this.parts
    const old = view.current
    if (old === undefined && startup.decideToFound()) {
      this.ancestry = { overlayId: runtime.nonce(), predecessors: [] }
      return { recoveryMs: 0 }
    }
    const finding = yield* finder.find()
    if (finding.kind === 'found') return { join: finding.view.term }
    if (old === undefined) {
      yield* this.retryBootstrap()
      return undefined
    }

    const wasMember = groups.top?.term?.id === old.term.id
    const wasRoot = wasMember && old.term.leader.peer === runtime.peer
    const wasDeputy = wasMember && groups.top?.replica !== undefined
    // Only a seed may take over an overlay that it was never in. A client takes over only if it was the
    // root or a deputy before it became one, or if there may be nobody else.
    const { clientMode, lastResort = false } = runtime.settings
    const wasIn = this.lastInfo !== undefined || this.parts.isRunning()
    const unfit = !wasIn || (clientMode && !lastResort && !wasRoot && !wasDeputy)
    if (unfit && !startup.isSeed) {
      if (finding.kind === 'all gone') yield* this.joinAnyOverlay()
      return undefined
    }
    // A candidate that was in the old term has asked the deputies before it. Any other must wait for all.
    const isFree = finding.kind === 'all gone' || (wasMember && finding.kind === 'root gone')
    if (candidacy === undefined || !isFree) return undefined

    const knowsTable = wasMember && candidacy.knownTermId !== 0
    this.ancestry = {
      overlayId: old.overlayId,
      predecessors: knowsTable ? predecessorsAfter(old, candidacy.released) : []
    }
    if (!wasDeputy) this.table.reset([])
    // A deputy may be taking over at this very moment from a root that has just woken.
    const woke = wasRoot && groups.top?.wokeAt !== undefined
    const { recoveryMs, rivalRecoveryMs } = runtime.timing
    const waitMs = !knowsTable ? recoveryMs : woke ? rivalRecoveryMs : 0
    return { recoveryMs: waitMs, after: old.term, emptyRoster: !wasDeputy }
  }

  info(): ReturnType<GroupPolicy['info']> {
    const { groups, runtime } = this.parts
    const leader = groups.top?.leader
    if (leader === undefined) return { indexed: false, orphaned: false }
    const others = sample(runtime.knownPeers.all(), 4, runtime.host)
    const { term, succession: deputies } = leader
    const limits = runtime.overlayLimits.own()
    const view = { term, deputies, others, version: runtime.stamp(), limits, ...this.ancestry }
    return { view, indexed: false, orphaned: false, allowsExtensions: true }
  }

  wantsTable(): boolean {
    return this.parts.clusters.all().some(({ claim }) => claim.needsRoot)
  }

  wantsBroadcasts(): boolean {
    return this.parts.clusters.home() === undefined
  }

  /** A head stands for the members of its clusters. */
  weight(): number {
    let weight = 0
    for (const { group } of this.parts.clusters.all()) {
      if (group.leader !== undefined) weight += group.children.weight
    }
    return weight
  }

  becameLeader(leader: Leader): void {
    const { changes, greeter, groups, keptTypes, maxTypes, runtime, table } = this.parts
    const onChange = (): void => {
      groups.top?.children.requestHeartbeats((child) => child.wantsTable)
      changes.notify()
    }
    this.registry = new HeadRegistry({ runtime, leader, table, keptTypes, maxTypes, onChange })
    leader.scope.spawn(this.handOver(leader))
    leader.scope.spawn(prolongRootRecovery(this.parts))
    leader.scope.spawn(greeter.seekRivals(leader))
    leader.listeners.push({
      deputySilent: () => leader.scope.spawn(outdateSilentDeputy(this.parts))
    })
    if (leader.term.number === 1) runtime.host.bootstrap()
  }

  reattached(parent: Contact): void {
    const { groups, linkListeners } = this.parts
    for (const listener of linkListeners)
      if (groups.top !== undefined) listener.reattached?.(groups.top, parent)
  }

  parentLate(parent: Contact): void {
    for (const listener of this.parts.linkListeners) listener.parentLate?.(parent)
  }

  foundRival(leader: Contact): void {
    this.parts.greeter.greet(leader)
  }

  changed(): void {
    const { changes, groups, linkListeners, view } = this.parts
    const { top } = groups
    // While it was seeking, this node may have taken an older view from one of its heads.
    const viewIsStale = top?.state === 'following' && top.term?.id !== view.epoch
    if (top?.term !== undefined && (top.info !== this.lastInfo || viewIsStale)) {
      this.lastInfo = top.info
      if (top.info.view !== undefined) view.adopt(top.info.view)
      for (const listener of linkListeners) listener.entered?.(top)
    }
    changes.notify()
  }

  /** Tells the parent at once if this node wants other things of it than it did. */
  review(): void {
    const wants = `${this.wantsBroadcasts()} ${this.wantsTable()}`
    if (wants !== this.lastWants) this.parts.groups.top?.heartbeatNow()
    this.lastWants = wants
  }

  private isNeeded(): boolean {
    const { groups, view } = this.parts
    const clusters = this.parts.clusters.all()
    if (clusters.some(({ claim }) => claim.needsRoot)) return true
    if (groups.stopping) return false
    // It may fall to this node to become the root, or to find the overlay by its bootstrap list.
    if (view.noSuccessor) return true
    if (groups.top?.leader !== undefined || groups.top?.replica !== undefined) return true
    // With few heads the root is short of deputies, and the deputies of the clusters make up for that.
    const shortOfDeputies = (view.current?.deputies.length ?? 0) < DEPUTY_COUNT
    if (shortOfDeputies && clusters.some(({ group }) => group.replica !== undefined)) return true
    return !clusters.some(({ joined, group }) => joined && group.term !== undefined)
  }

  private *handOver(leader: Leader): Task {
    yield* awaitBetterRoot(this.parts, leader)
    this.parts.groups.top?.stepDown()
  }

  private *answerClaim(claim: Claim, from: string): Task<ClaimReply> {
    const { top } = this.parts.groups
    // As a deputy, this root may itself have extended the lease of a head that has been evicted since.
    if (top?.leader === undefined || this.registry === undefined || leasedMsOf(top) !== undefined)
      return claimReply(ClaimResult.LATER)
    return yield* this.registry.claim(claim, from)
  }

  private retryBootstrap(): Task {
    const { greeter, runtime, startup, view } = this.parts
    // A peer that told of an overlay may have restarted without one since, and its greeting will say so.
    if (view.current === undefined) greeter.greet(runtime.knownPeers.all())
    return startup.retry()
  }

  /** Takes any overlay that will have this node, since its own has no root left. */
  private *joinAnyOverlay(): Task {
    yield* this.retryBootstrap()
    const finding = yield* this.parts.finder.findAny()
    if (finding.kind === 'found') this.parts.view.adopt(finding.view, true)
  }
}
