import { all, within, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type {
  Candidacy,
  ChangeNotifier,
  Destination,
  Group,
  GroupPolicy,
  Groups,
  Leader
} from '../group/index.ts'
import type { Greeter, RootView } from '../root/index.ts'
import type { GroupInfo } from '../wire/index.ts'
import { borrowDeputy, isOnlyDeputy } from './borrowed-deputy.ts'
import { HeadClaim } from './claim.ts'
import { Election, type ElectionParts } from './election.ts'
import { Evictions } from './evictions.ts'
import type { HeadTable } from './head-table.ts'
import type { LinkListener } from './links.ts'

/** What the index that lives in a cluster needs of the cluster's group. */
export interface ClusterNeeds extends Pick<
  GroupPolicy,
  'needsLease' | 'authoritative' | 'layout' | 'placement'
> {
  /** Whether members are to send their resources to this node, if it is their head. */
  readonly indexedAtHead: boolean
  /** Whether a head of clients borrows a deputy. By default it does if it keeps the index. */
  readonly borrowsDeputy?: boolean
  /** Whether the index has writes under way, for which this node must stay in the cluster. */
  readonly busy?: boolean
}

/** What a cluster needs to know of the head's store, and of this node's entry in it. */
export interface ClusterRegistration {
  /** What this node tells its members of its store, while it is the head. */
  readonly storeInfo: Pick<GroupInfo, 'replicaSet' | 'inheritedTermId'>
  /** Whether a copy of the head's store may list this node. If it is leaving, it must stay until none does. */
  readonly mayBeListed: boolean
  /** As the head: whether a member is in the cluster for its own sake. */
  hasJoined(peer: string): boolean
}

/** An index that has set itself up in a cluster. */
export interface AttachedIndex {
  needs: ClusterNeeds
  registration: ClusterRegistration
}

export interface ClusterListener {
  /** This node is about to succeed the head of this term. It leads once this has ended. */
  succeeding?(termId: number): Task
  becameLeader?(leader: Leader): void
  /** Anything about the cluster's group may have changed. */
  changed?(): void
  ended?(): void
}

export interface ClusterParts extends Pick<ElectionParts, 'askForHead' | 'homeGroup'> {
  runtime: Runtime
  groups: Groups
  changes: ChangeNotifier
  view: RootView
  table: Pick<HeadTable, 'codeOf'>
  greeter: Pick<Greeter, 'greet'>
  linkListeners: readonly LinkListener[]
  /** Whether this node wants to be in a cluster for its own sake. */
  isJoined: (type: string) => boolean
  /** Lets the index set itself up in a new cluster. */
  attachIndex: (cluster: Cluster) => AttachedIndex
  /** Ends when this node may join a cluster. `joined` ends when it has, or has given up. */
  awaitTurn?: (root: Contact, joined: Task) => Task
}

/**
 * This node's part in the cluster of one type. It is `open` for as long as the node has a reason to stay,
 * then `leaving` until the head or a successor knows that it has gone, and then `ended`.
 */
export class Cluster implements GroupPolicy {
  readonly type: string
  readonly group: Group
  readonly claim: HeadClaim
  readonly election: Election
  readonly listeners: ClusterListener[] = []
  state: 'open' | 'leaving' | 'ended' = 'open'

  private readonly parts: ClusterParts
  private readonly needs: ClusterNeeds
  private readonly registration: ClusterRegistration
  private readonly evictions: Evictions
  private hadTurn = false
  /** What `review` last saw, so that it acts on each change once. */
  private reviewed: { authoritative: boolean; info?: GroupInfo; adopted?: GroupInfo } = {
    authoritative: false
  }

  /** @param inviter - The client that has asked this node to stand in as the head, if any has. */
  constructor(parts: ClusterParts, type: string, inviter?: string) {
    const { host, timing } = parts.runtime
    this.parts = parts
    this.type = type
    this.group = parts.groups.open(type, this)
    this.claim = new HeadClaim(parts, type)
    this.evictions = new Evictions(this.claim, parts.view)
    this.election = new Election(parts, this.group, this.claim)
    if (!this.joined)
      this.election.invitation = { from: inviter, until: host.now() + timing.recoveryMs }
    const { needs, registration } = parts.attachIndex(this)
    this.needs = needs
    this.registration = registration
  }

  /** Whether this node is in the cluster for its own sake. If not, it is leaving or standing in. */
  get joined(): boolean {
    return this.parts.isJoined(this.type)
  }

  /**
   * Whether this node may answer for the cluster now: it is the head, and is the root or holds a
   * lease from it.
   */
  get serving(): boolean {
    return this.group.leader !== undefined && this.claim.valid && !this.evictions.inDoubt
  }

  /** Why this node must stay in the cluster, apart from writes that are under way. */
  get reasonToStay():
    'joined' | 'head of clients' | 'deputy of clients' | 'expected as head' | undefined {
    if (this.joined) return 'joined'
    if (this.headsOnlyClients) return 'head of clients'
    if (this.isBorrowedDeputy) return 'deputy of clients'
    return this.isExpectedAsHead ? 'expected as head' : undefined
  }

  get needsLease(): boolean {
    return this.needs.needsLease
  }

  /** Members that answer under a lease stop when the head is silent, and all members check in with its backups. */
  get reportsSilence(): boolean {
    return this.needs.needsLease || this.group.info.replicaSet !== undefined
  }

  get authoritative(): boolean {
    return this.needs.authoritative ?? true
  }

  get layout(): GroupPolicy['layout'] {
    return this.needs.layout
  }

  get placement(): GroupPolicy['placement'] {
    return this.needs.placement
  }

  /** A head whose other members are all clients, or are only there for their sake, has nobody to hand over to. */
  private get headsOnlyClients(): boolean {
    const { leader } = this.group
    if (leader === undefined || leader.roster.size === 1) return false
    const couldHead = (peer: string): boolean =>
      !this.borrowsDeputy || this.registration.hasJoined(peer)
    if (leader.succession.some(({ peer }) => couldHead(peer))) return false
    return leader.roster
      .values()
      .every(
        ({ contact, number, capacity }) =>
          number === 0 || capacity === 0 || !couldHead(contact.peer)
      )
  }

  private get borrowsDeputy(): boolean {
    return this.needs.borrowsDeputy ?? this.needs.indexedAtHead
  }

  private get isBorrowedDeputy(): boolean {
    return this.borrowsDeputy && !this.parts.runtime.settings.clientMode && isOnlyDeputy(this.group)
  }

  /** Whether clients that have yet to join may be counting on this node to head the cluster. */
  private get isExpectedAsHead(): boolean {
    const { host, settings } = this.parts.runtime
    const { leader, state } = this.group
    if (host.now() < (this.election.invitation?.until ?? 0)) return true
    if (leader !== undefined) return leader.recoveryMs > 0 && leader.succession.length === 0
    return this.claim.mayBeListed && state === 'seeking' && !settings.clientMode
  }

  /** Whether this node heads the cluster although it is a client. Only a root may, for want of another. */
  private get mustHandOver(): boolean {
    const { groups, runtime } = this.parts
    return (
      this.group.leader !== undefined &&
      runtime.settings.clientMode &&
      groups.top?.leader === undefined
    )
  }

  /** Whether the root will keep the type for a successor, and the deputies know all that one needs. */
  private get canHandOver(): boolean {
    const { leader } = this.group
    if (leader === undefined || (this.joined && !this.claim.rootKnowsOfMembers)) return false
    return leader.succession.length === 0 || leader.replaceable
  }

  /** Runs until this node has left the cluster. */
  *run(): Task {
    yield* all([
      this.claim.maintain(this.group, () => this.mustHandOver && this.joined),
      this.stayThenLeave()
    ])
  }

  end(): void {
    this.state = 'ended'
    this.parts.groups.delete(this.type)
    for (const listener of this.listeners) listener.ended?.()
  }

  *findLeader(candidacy: Candidacy | undefined): Task<Destination | undefined> {
    const { awaitTurn, changes, view } = this.parts
    // Only the application's own join waits for its turn. A return after a fault never does.
    const queues = !this.hadTurn && this.joined
    this.hadTurn = true
    if (queues && view.root !== undefined && awaitTurn !== undefined) {
      yield* awaitTurn(
        view.root,
        changes.until(() => this.group.state !== 'seeking' || this.election.noRoom)
      )
    }
    const destination = yield* this.election.findHead(candidacy)
    const termId = candidacy?.knownTermId ?? 0
    if (destination !== undefined && 'continues' in destination && destination.continues === true)
      yield* all(this.listeners.flatMap((listener) => listener.succeeding?.(termId) ?? []))
    return destination
  }

  info(): ReturnType<GroupPolicy['info']> {
    const { table, view } = this.parts
    const code = table.codeOf(this.type)
    const indexed = this.needs.indexedAtHead
    return {
      view: view.current,
      orphaned: view.orphaned,
      code,
      indexed,
      ...this.registration.storeInfo
    }
  }

  wantsBroadcasts(): boolean {
    return this.parts.homeGroup() === this.group
  }

  becameLeader(leader: Leader): void {
    leader.scope.spawn(this.claim.prolongRecovery(leader))
    if (this.borrowsDeputy) leader.scope.spawn(borrowDeputy(this.group, leader))
    leader.listeners.push({ evicting: () => this.evicting(leader) })
    for (const listener of this.listeners) listener.becameLeader?.(leader)
  }

  parentReset(parent: string): void {
    for (const listener of this.parts.linkListeners) listener.parentReset?.(this.group, parent)
  }

  reattached(parent: Contact): void {
    for (const listener of this.parts.linkListeners) listener.reattached?.(this.group, parent)
  }

  parentLate(parent: Contact): void {
    for (const listener of this.parts.linkListeners) listener.parentLate?.(parent)
  }

  foundRival(leader: Contact): void {
    this.parts.greeter.greet(leader)
  }

  changed(): void {
    const { group, parts } = this
    if (group.state !== 'seeking') this.claim.endCampaign()
    if ((group.leader?.roster.size ?? 0) > 1) this.election.invitation = undefined
    if (
      this.election.invitation !== undefined &&
      this.isBorrowedDeputy &&
      group.info.replicaSet !== undefined
    )
      this.election.invitation = undefined
    if (group.term !== undefined && group.state !== 'closed') {
      for (const listener of parts.linkListeners) listener.entered?.(group)
    }
    for (const listener of this.listeners) listener.changed?.()
    parts.changes.notify()
  }

  /** Acts on what has changed elsewhere in this node. */
  review(): void {
    if (this.group.leader === undefined) this.reviewAsMember()
    else this.reviewAsHead()
  }

  /**
   * A head without a lease may be cut off from the member that it evicts. Whichever root it finds next, that
   * member gets the time to join again, since a recovery period stands still until there is a lease.
   */
  private evicting(leader: Leader): void {
    this.evictions.record()
    if (!this.claim.valid) leader.extendRecovery(this.parts.runtime.timing.rejoinMs)
  }

  /** A head tells its members when their leases change, and passes on the root's view and the code. */
  private reviewAsHead(): void {
    if (this.claim.valid && this.evictions.settle())
      this.group.leader?.extendRecovery(this.parts.runtime.timing.recoveryMs)
    const { group, authoritative } = this
    if (this.needsLease && authoritative !== this.reviewed.authoritative)
      group.children.requestHeartbeats()
    this.reviewed.authoritative = authoritative
    const { view, code } = this.info()
    if (this.claim.valid && (view !== group.info.view || code !== group.info.code))
      group.publishInfo()
  }

  /** A member tells its parent whether it wants broadcasts, and takes the root's view from its head. */
  private reviewAsMember(): void {
    const { group, reviewed } = this
    const { groups, view } = this.parts
    const { info, attachment } = group
    if (attachment !== undefined && attachment.wantsBroadcasts !== this.wantsBroadcasts())
      group.heartbeatNow()
    if (group.state !== 'following' || info === reviewed.adopted) return
    // A member of the top group has the view at first hand. If it has lost the root, only a view that has
    // arrived since can help it.
    const helps = groups.top?.state === 'seeking' && info !== reviewed.info
    reviewed.info = info
    if (groups.top !== undefined && !helps) return
    reviewed.adopted = info
    if (info.view !== undefined) view.adopt(info.view, info.orphaned)
  }

  private *stayThenLeave(): Task {
    const { changes, groups, homeGroup, isJoined, runtime } = this.parts
    const { group } = this
    const staying = (): boolean =>
      !groups.stopping &&
      (this.reasonToStay !== undefined || this.needs.busy === true || this.registration.mayBeListed)
    // The cluster must be able to go on without this node, and this node without the cluster.
    const mayLeave = (): boolean => {
      const { leader } = group
      const home = homeGroup()
      const replaceable = leader === undefined || leader.roster.size === 1 || leader.replaceable
      const hasOtherPlace =
        (home !== undefined && isJoined(home.name)) || groups.top?.attached === true
      return (
        (replaceable || (this.headsOnlyClients && leader.succession.length === 0)) &&
        (hasOtherPlace || groups.stopping)
      )
    }
    do {
      while (staying()) {
        if (this.mustHandOver && group.leader?.succession.length === 0)
          yield* this.inviteSuccessor()
        if (this.mustHandOver && this.canHandOver) group.stepDown()
        if (!staying()) break
        // The other reasons to stay run out with time, which no change reports.
        yield* this.joined ? changes.wait() : within(runtime.timing.heartbeatMs, changes.wait())
      }
      yield* within(runtime.timing.suspicionMs, changes.until(mayLeave))
    } while (staying())

    this.state = 'leaving'
    group.close()
    for (const listener of this.parts.linkListeners) listener.left?.(group)
    yield* group.leave(!groups.stopping)
  }

  /** If this head stepped down with no deputy, the type's next head would need a whole recovery period. */
  private *inviteSuccessor(): Task {
    const { changes, groups, runtime } = this.parts
    const { host, timing } = runtime
    const done = (): boolean =>
      !this.mustHandOver || groups.stopping || this.group.leader?.succession.length !== 0
    const startedAt = host.now()
    while (!done() && host.now() - startedAt < timing.rejoinMs) {
      yield* this.election.inviteStandIn()
      yield* within(timing.invitationMs, changes.until(done))
    }
  }
}
