import { EVERYONE, sample, Signal, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Task } from '@libp2p-overlays/core/protocol'
import { DEPUTIES } from '../group/deputies.ts'
import { Group, TOP } from '../group/group.ts'
import type { Leader } from '../group/leader.ts'
import type { Bid, Destination, Role } from '../group/role.ts'
import { CLAIM, Ruling, type Bulletin, type Claim, type Grant, type View } from '../methods.ts'
import type { Node } from '../node.ts'
import { bequeath } from './descent.ts'
import { Registry } from './registry.ts'
import { HeadTable } from './table.ts'

/**
 * This node's part in the top group, which the root leads. Heads are in it, and so are guests:
 * nodes that are in no cluster. Everyone enters the overlay as a guest.
 */
export class Top implements Role {
  readonly table: HeadTable
  readonly leased = true
  group: Group | undefined
  /** Of the last term in which this node was the root */
  registry: Registry | undefined

  private readonly node: Node
  private readonly met = new Signal()

  private descent: Pick<View, 'lineage' | 'forebears'> = { lineage: 0, forebears: [] }
  private bulletin: Bulletin | undefined
  private wishes = ''

  constructor(node: Node) {
    this.node = node
    this.table = new HeadTable(() => node.runtime.nonce())
    node.runtime.endpoint.serve(CLAIM, (claim, from) => this.judge(claim, from))
  }

  /** The root's term and this node's ticket in it, while it has a seat there. */
  get tenure(): { termId: number; ticket: number } | undefined {
    const { term, member, state } = this.group ?? {}
    if (term?.id !== this.node.realm.epoch || member === undefined) return undefined
    return state === 'closed' ? undefined : { termId: term.id, ticket: member.ticket }
  }

  /** Whether this node is in the top group although it no longer needs to be. */
  get surplus(): boolean {
    return this.group !== undefined && !this.needed()
  }

  start(): void {
    this.node.runtime.run(this.attend())
  }

  /** A member of some overlay has made itself known. */
  introduced(): void {
    this.met.notify()
  }

  /** Puts a claim to the root. Undefined if there was no answer. */
  *claim(claim: Omit<Claim, 'ticket' | 'stamp'>): Task<Grant | undefined> {
    const { runtime } = this.node
    const { tenure, group } = this
    if (tenure === undefined || group?.term === undefined) return undefined
    const request = { ...claim, ticket: tenure.ticket, stamp: runtime.stamp() }
    const grant = yield* runtime.endpoint.ask(group.term.leader, CLAIM, request)
    const now = this.tenure
    return now?.termId === tenure.termId && now.ticket === tenure.ticket ? grant : undefined
  }

  *find(bid: Bid | undefined): Task<Destination | undefined> {
    const { realm, runtime, startup } = this.node
    if (realm.view === undefined && startup.mayFound()) {
      this.descent = { lineage: runtime.nonce(), forebears: [] }
      return { recoveryMs: 0 }
    }
    const old = realm.view
    const { view, headless, heirless } = yield* realm.survey()
    if (view !== undefined) return { join: view.term }
    if (old === undefined) {
      yield* this.bootstrap()
      return undefined
    }

    const inTerm = this.group?.term?.id === old.term.id
    const renewing = inTerm && old.term.leader.peer === runtime.peer
    const { clientMode, lastResort = false } = runtime.settings
    // Only a seed may take over an overlay that it was never in. A client leads only its own, or one
    // in which it was a deputy until a moment ago.
    const inLine = inTerm && this.group?.replica !== undefined
    const unfit = this.bulletin === undefined || (clientMode && !lastResort && !renewing && !inLine)
    if (unfit && !startup.isSeed) {
      if (heirless) yield* this.rediscover()
      return undefined
    }
    if (bid === undefined || !(inTerm ? headless : heirless)) return undefined
    const exact = inTerm && bid.knownTermId !== 0
    this.descent = { lineage: old.lineage, forebears: exact ? bequeath(old) : [] }
    const afresh = !inTerm || this.group?.replica === undefined
    if (afresh) this.table.reset([])
    // A deputy may be taking over at this very moment from a root that has just woken
    const { recoveryMs } = runtime.timing
    const woken = renewing && this.group?.wokeAt !== undefined
    return { recoveryMs: !exact ? recoveryMs : woken ? recoveryMs / 2 : 0, after: old.term, afresh }
  }

  lead(leader: Leader): void {
    const { runtime, maxTypes, merger } = this.node
    const onChange = (): void => {
      this.group?.children.nudge((child) => child.wantsTable)
      this.node.touch()
    }
    this.registry = new Registry({ runtime, leader, table: this.table, maxTypes, onChange })
    leader.scope.spawn(this.defer(leader))
    leader.scope.spawn(merger.rally())
    if (leader.term.number === 1) runtime.host.bootstrap()
  }

  news(): ReturnType<Role['news']> {
    const { runtime } = this.node
    const leader = this.group?.leader
    if (leader === undefined) return { indexed: false, orphaned: false }
    const others = sample(runtime.knownPeers.all(), 4, runtime.host)
    const { term, line: deputies } = leader
    const limits = runtime.overlayLimits.own()
    const view = { term, deputies, others, version: runtime.stamp(), limits, ...this.descent }
    return { view, indexed: false, orphaned: false }
  }

  wantsTable(): boolean {
    return [...this.node.clusters.values()].some((cluster) => cluster.office.sought)
  }

  feeds(): boolean {
    return this.node.home() === undefined
  }

  weight(): number {
    let weight = 0
    for (const { group } of this.node.clusters.values()) {
      if (group.leader !== undefined) weight += group.children.weight
    }
    return weight
  }

  reattached(parent: Contact): void {
    this.node.broadcaster.reattached(EVERYONE, parent)
  }

  rival(leader: Contact): void {
    this.node.merger.greet(leader)
  }

  changed(): void {
    const { group } = this
    const { realm, broadcaster } = this.node
    // While it was seeking, this node may have taken an older view at second hand
    const strayed = group?.state === 'following' && group.term?.id !== realm.epoch
    if (group?.term !== undefined && (group.bulletin !== this.bulletin || strayed)) {
      this.bulletin = group.bulletin
      if (group.bulletin.view !== undefined) realm.adopt(group.bulletin.view)
      broadcaster.enter(EVERYONE)
    }
    this.node.touch()
  }

  /** Tells the parent at once if this node wants other things of it than it did. */
  review(): void {
    const wishes = `${this.feeds()} ${this.wantsTable()}`
    if (wishes !== this.wishes) this.group?.stir()
    this.wishes = wishes
  }

  private needed(): boolean {
    const { clusters, realm, stopping } = this.node
    const all = [...clusters.values()]
    if (all.some((cluster) => cluster.office.sought)) return true
    if (stopping) return false
    // It may be for this node to found the overlay anew, or to find it by its bootstrap list
    if (realm.heirless) return true
    if (this.group?.leader !== undefined || this.group?.replica !== undefined) return true
    // With few heads the root is short of deputies, and borrows those of the clusters
    const short = (realm.view?.deputies.length ?? 0) < DEPUTIES
    if (short && all.some(({ group }) => group.replica !== undefined)) return true
    return !all.some((cluster) => cluster.joined && cluster.group.term !== undefined)
  }

  private *attend(): Task {
    const { runtime, changed, fanout } = this.node
    for (;;) {
      yield* changed.until(() => this.needed())
      const group = (this.group = new Group(TOP, runtime, this, fanout))
      yield* changed.until(() => !this.needed())
      const { leader } = group
      if (leader !== undefined && leader.line.length > 0) {
        yield* within(
          runtime.timing.suspicionMs,
          group.changed.until(() => leader.replaceable)
        )
      }
      group.close()
      yield* group.farewell(false)
      this.group = undefined
      this.node.touch()
    }
  }

  /** Hands the root's duty to head 0, or if this node is a client, to anyone who is not. */
  private *defer(leader: Leader): Task {
    const { runtime, changed } = this.node
    for (;;) {
      const { contacts } = this.table.heads
      // A successor would begin the wait for a vacant type's members, or for a silent head, all over again
      const silent = contacts.some(
        (head) => head !== undefined && !runtime.detector.isResponsive(head.peer)
      )
      const first = silent || contacts.includes(undefined) ? undefined : contacts[0]?.peer
      const heir = runtime.settings.clientMode ? leader.line[0]?.peer : first
      const willing = heir !== undefined && heir !== runtime.peer && leader.sound
      if (willing && leader.prefer(heir) && leader.replaceable) break
      // Nothing says when a silent head answers again
      yield* silent ? within(runtime.timing.heartbeatMs, changed.wait()) : changed.wait()
    }
    this.group?.stepDown()
  }

  private *judge(claim: Claim, from: string): Task<Grant> {
    if (this.group?.leader === undefined || this.registry === undefined) {
      return { ruling: Ruling.LATER, recoveryMs: 0 }
    }
    return yield* this.registry.claim(claim, from)
  }

  private bootstrap(): Task {
    const { merger, realm, runtime, startup } = this.node
    // A peer that told of an overlay may have restarted without one since, and its greeting will say so
    if (realm.view === undefined) merger.greet(runtime.knownPeers.all())
    return startup.retry(this.met.wait())
  }

  /** Takes any overlay that will have this node, since its own has no root left. */
  private *rediscover(): Task {
    yield* this.bootstrap()
    const view = yield* this.node.realm.discover()
    if (view !== undefined) this.node.realm.adopt(view, true)
  }
}
