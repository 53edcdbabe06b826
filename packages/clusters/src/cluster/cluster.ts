import { all, EVERYONE, LimitExceededError, race, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Task } from '@libp2p-overlays/core/protocol'
import { Group } from '../group/group.ts'
import type { Leader } from '../group/leader.ts'
import type { Bid, Destination, Role } from '../group/role.ts'
import { Outcome, Ruling, STAND_IN, Subject } from '../methods.ts'
import type { Bulletin, Upload, Uploaded } from '../methods.ts'
import type { Node } from '../node.ts'
import type { Annex } from './annex.ts'
import { Catalogue } from './catalogue.ts'
import { Office } from './office.ts'
import { Uploader } from './uploader.ts'

/** This node's part in the cluster of one type, from joining it to having left it. */
export class Cluster implements Role {
  readonly type: string
  readonly group: Group
  readonly office: Office
  readonly uploader: Uploader
  readonly annex: Annex | undefined
  /** While this node is the head */
  catalogue: Catalogue | undefined
  /** The overlay has no room for this type */
  full = false
  ended = false

  private readonly node: Node
  /** Until then this node stands in for a client that has yet to join */
  private invitedUntil: number
  /** The client that has asked it to */
  private readonly inviter: string | undefined
  private queued = false
  private vouched = false
  private seen: Bulletin | undefined
  private heeded: Bulletin | undefined

  constructor(node: Node, type: string, inviter?: string) {
    const { runtime, holdings, fanout } = node
    this.node = node
    this.type = type
    this.group = new Group(type, runtime, this, fanout)
    this.office = new Office(node, type)
    this.uploader = new Uploader(runtime, holdings, this.group, (refusals) => {
      node.refusals.report(type, refusals)
    })
    this.invitedUntil = this.joined ? 0 : runtime.host.now() + runtime.timing.recoveryMs
    this.inviter = inviter
    this.annex = node.annex?.(this)
  }

  get leased(): boolean {
    return this.annex?.leased === true
  }

  get wary(): boolean {
    return this.leased
  }

  get planner(): Role['planner'] {
    return this.annex?.planner
  }

  get merit(): Role['merit'] {
    return this.annex?.merit
  }

  get vouches(): boolean {
    return this.annex?.vouches ?? true
  }

  /** Whether the application is in the group. If not, this node is leaving it or standing in. */
  get joined(): boolean {
    return this.node.holdings.of(this.type) !== undefined
  }

  /** Whether this node has its address, and the group's broadcasts reach it. */
  get wired(): boolean {
    return this.group.bulletin.code !== undefined && this.annex?.settled !== false
  }

  /** Whether this node may speak for the cluster now. */
  get serving(): boolean {
    return this.group.leader !== undefined && this.office.valid
  }

  /** Whether this node heads the cluster although it is a client. Only a root may, for want of another. */
  private get unfit(): boolean {
    const { runtime, top } = this.node
    const leads = this.group.leader !== undefined
    return leads && runtime.settings.clientMode && top.group?.leader === undefined
  }

  /** Whether the root will keep the type for a successor, and the deputies know all that one needs. */
  private get canHandOver(): boolean {
    const { leader } = this.group
    if (leader === undefined || (this.joined && !this.office.shared)) return false
    return leader.line.length === 0 || leader.replaceable
  }

  /** Whether the cluster is a group of the application's, to which broadcasts can be sent. */
  private get audience(): boolean {
    return this.node.shape.spreader === undefined
  }

  /** A head whose other members are all clients has nobody to hand over to. */
  private get indispensable(): boolean {
    const { leader } = this.group
    if (leader === undefined || leader.line.length > 0 || leader.roster.size === 1) return false
    return leader.roster.values().every(({ number, capacity }) => number === 0 || capacity === 0)
  }

  /** Whether clients count on this node to head the cluster, although it does not yet. */
  private get awaited(): boolean {
    const { group, office, node } = this
    if (node.runtime.host.now() < this.invitedUntil) return true
    const { leader } = group
    // Members that the roster lacks may still come forward
    if (leader !== undefined) return leader.recoveryMs > 0 && leader.line.length === 0
    return office.claimed && group.state === 'seeking' && !node.runtime.settings.clientMode
  }

  /** Runs until this node has left the cluster. */
  *run(): Task {
    yield* all([this.office.keep(this.group, () => this.unfit && this.joined), this.stay()])
  }

  /** The holdings of the type have changed for these values, or for all. */
  mark(values?: string[]): void {
    if (values === undefined) this.uploader.restart()
    else if (this.annex === undefined) for (const value of values) this.uploader.mark(value)
    this.annex?.mark(values)
  }

  /** Ends when the overlay agrees with those changes, or the cluster is left. */
  *sync(values?: string[]): Task {
    const { changed, maxTypes, shape } = this.node
    this.full = false
    yield* race(
      this.flush(values),
      changed.until(() => this.ended || this.full)
    )
    if (this.full as boolean) {
      throw new LimitExceededError(
        `There is no room for the type "${this.type}": the overlay has its limit of ${maxTypes} types (${shape.limitedBy ?? 'maxTypes'})`
      )
    }
    const staying = (): boolean =>
      this.group.state !== 'closed' && (this.joined || this.indispensable || this.awaited)
    yield* changed.until(() => this.ended || staying())
  }

  /** Takes a member's changes. They count once any successor would ask that member again. */
  *accept(upload: Upload, from: string): Task<Uploaded> {
    const { changed, runtime } = this.node
    const { leader } = this.group
    const current = (): boolean =>
      leader?.inOffice === true && leader.roster.get(from)?.ticket === upload.ticket
    if (leader?.term.id !== upload.termId || !current()) return { accepted: false, refusals: [] }
    const refusals = this.catalogue?.apply(from, upload) ?? []
    if (upload.first) yield* leader.commit()
    const safe = (): boolean => this.serving && (from === runtime.peer || this.office.shared)
    if (!safe()) yield* within(runtime.timing.heartbeatMs, changed.until(safe))
    return { accepted: current() && safe(), refusals }
  }

  *find(bid: Bid | undefined): Task<Destination | undefined> {
    yield* this.awaitTurn()
    const { router, runtime, top } = this.node
    const { office, group } = this
    // A deputy that has become a client still takes over, for the others wait for it. It then hands on.
    const able =
      !runtime.settings.clientMode || top.group?.leader !== undefined || group.replica !== undefined
    const alone = group.replica === undefined && group.term === undefined

    // One that comes before this node is back in line, and cannot lead while this one has the title
    if (bid === undefined && office.claimed) office.concede()
    const eager = bid !== undefined && able && (office.claimed || bid.knownTermId !== 0)
    let grant = eager ? yield* office.bid(bid, alone) : undefined
    if (grant === undefined || grant.ruling === Ruling.TAKEN || grant.ruling === Ruling.LATER) {
      const { outcome, term } = yield* router.attempt({ subject: Subject.HEAD, type: this.type })
      if (term !== undefined && outcome === Outcome.COMPLETE && term.leader.peer !== runtime.peer) {
        office.concede()
        // A client that heads the cluster itself has asked for a successor
        if (term.leader.peer !== this.inviter) this.invitedUntil = 0
        this.node.touch()
        return { join: term }
      }
      if (outcome === Outcome.FULL) grant = { ruling: Ruling.NO_ROOM, recoveryMs: 0 }
      else if (bid === undefined || eager || outcome === Outcome.RETRY) return undefined
      else if (able) grant = yield* office.bid(bid, alone)
      else yield* this.invite()
    }
    if (grant?.ruling === Ruling.NO_ROOM) {
      this.full = true
      this.invitedUntil = 0
      office.concede()
      this.node.touch()
    }
    return grant?.ruling === Ruling.GRANTED ? { recoveryMs: grant.recoveryMs } : undefined
  }

  lead(leader: Leader): void {
    this.catalogue = new Catalogue(leader, this.node.runtime.settings)
    leader.scope.spawn(this.office.prolong(leader))
    this.annex?.lead(leader)
  }

  news(): ReturnType<Role['news']> {
    const { realm, top, runtime } = this.node
    return {
      view: realm.view,
      orphaned: realm.orphaned,
      code: top.table.codeOf(this.type),
      indexed: runtime.settings.shortcuts && this.annex === undefined
    }
  }

  feeds(): boolean {
    return this.node.home() === this
  }

  weight(): number {
    return 0
  }

  estranged(parent: string): void {
    if (this.audience) this.node.broadcaster.retell(this.type, parent)
  }

  reattached(parent: Contact): void {
    const { broadcaster } = this.node
    if (this.feeds()) broadcaster.reattached(EVERYONE, parent)
    if (this.audience) broadcaster.reattached(this.type, parent)
  }

  rival(leader: Contact): void {
    this.node.merger.greet(leader)
  }

  changed(): void {
    const { group, node } = this
    if (group.state !== 'seeking') this.office.concede()
    if (group.leader === undefined) this.catalogue = undefined
    else if (group.leader.roster.size > 1) this.invitedUntil = 0
    const inside = group.term !== undefined && group.state !== 'closed'
    if (inside && this.audience) node.broadcaster.enter(this.type)
    this.uploader.review()
    this.annex?.review()
    node.touch()
  }

  /** Passes on what has changed elsewhere in this node. */
  review(): void {
    const { group, node } = this
    const { bulletin, attachment } = group
    if (group.leader !== undefined) {
      if (this.leased && this.vouches !== this.vouched) group.children.nudge()
      this.vouched = this.vouches
      const { view, code } = this.news()
      if (this.office.valid && (view !== bulletin.view || code !== bulletin.code)) group.publish()
      return
    }
    if (attachment !== undefined && attachment.feeds !== this.feeds()) group.stir()
    if (group.state !== 'following' || bulletin === this.heeded) return
    // A seat in the top group brings the view at first hand, and to one that is lost only news is a clue
    const clue = node.top.group?.state === 'seeking' && bulletin !== this.seen
    this.seen = bulletin
    if (node.top.group !== undefined && !clue) return
    this.heeded = bulletin
    if (bulletin.view !== undefined) node.realm.adopt(bulletin.view, bulletin.orphaned)
  }

  private *flush(values: string[] | undefined): Task {
    const { annex, uploader } = this
    if (annex === undefined || !uploader.known) yield* uploader.flush()
    if (annex !== undefined) yield* annex.flush(values)
  }

  /** Only the application's own join is queued, never a return after a fault. */
  private *awaitTurn(): Task {
    const { changed, realm, shape } = this.node
    const { group } = this
    const first = !this.queued && this.joined
    this.queued = true
    if (!first || realm.root === undefined || shape.awaitTurn === undefined) return
    const over = (): boolean => group.state !== 'seeking' || this.full
    yield* shape.awaitTurn(realm.root, changed.until(over))
  }

  private *stay(): Task {
    const { changed, runtime, top, broadcaster } = this.node
    const { group } = this
    const wanted = (): boolean =>
      !this.node.stopping &&
      (this.joined || this.indispensable || this.awaited || this.annex?.busy === true)

    const ready = (): boolean => {
      const { leader } = group
      const handed = leader === undefined || leader.roster.size === 1 || leader.replaceable
      const housed = this.node.home()?.joined === true || top.group?.attached === true
      return (handed || this.indispensable) && (housed || this.node.stopping)
    }
    do {
      while (wanted()) {
        if (this.unfit && group.leader?.line.length === 0) yield* this.seekSuccessor()
        if (this.unfit && this.canHandOver) group.stepDown()
        if (!wanted()) break
        yield* this.joined ? changed.wait() : within(runtime.timing.heartbeatMs, changed.wait())
      }
      yield* within(runtime.timing.suspicionMs, changed.until(ready))
    } while (wanted())

    group.close()
    if (this.audience) broadcaster.leave(this.type)
    yield* group.farewell(!this.node.stopping)
  }

  /** With no deputy to take over, the root would make the type's next head wait a whole grace. */
  private *seekSuccessor(): Task {
    const { changed, runtime } = this.node
    const over = (): boolean =>
      !this.unfit || this.node.stopping || this.group.leader?.line.length !== 0
    const invitedAt = runtime.host.now()
    while (!over() && runtime.host.now() - invitedAt < runtime.timing.rejoinMs) {
      yield* this.invite()
      yield* within(runtime.timing.suspicionMs / 4, changed.until(over))
    }
  }

  /** Asks a node that can be dialled to head the cluster for this client. */
  private *invite(): Task {
    const { top, realm, runtime } = this.node
    const group = top.group ?? this.node.home()?.group
    // The parent in a group that this node is seeking may be the very head that has just given up
    const parent = group?.attached === true ? group.seat?.parent : undefined
    const usable = parent !== undefined && runtime.detector.isResponsive(parent.peer)
    const sponsor = usable ? parent : realm.root
    if (sponsor !== undefined) yield* runtime.endpoint.ask(sponsor, STAND_IN, { type: this.type })
  }
}
