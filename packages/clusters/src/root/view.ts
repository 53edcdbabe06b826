import { within, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { ChangeNotifier, Groups } from '../group/index.ts'
import { TermStatus, type View, type ViewReply } from '../wire/index.ts'
import { areRelated, isComeback, wasHandedOver } from './ancestry.ts'

const MAX_OVERLAY_IDS = 8

interface Parts {
  runtime: Runtime
  groups: Groups
  changes: ChangeNotifier
  sharedOptions: string
}

/** What this node knows of its overlay's root, and whether it has lately moved to another. */
export class RootView {
  /** Is absent until this node has found an overlay. */
  current: View | undefined
  /** The options that all members must share, in words. */
  readonly sharedOptions: string
  /** The root and all its deputies are gone, as far as this node can tell. */
  noSuccessor = false
  /** How often this node has moved to a root that did not take over from its last one. */
  moves = 0

  private readonly parts: Parts
  private overlayIds: number[] = []
  private convergedAt = 0
  /**
   * This node has gone back from a root to the one that it replaced. If that one is alive, the overlay was
   * split, and this node converges until then. It may also be old news, which the successor's view corrects.
   */
  private comeback: { successor: View; until: number } | undefined

  constructor(parts: Parts) {
    this.parts = parts
    this.sharedOptions = parts.sharedOptions
  }

  /**
   * The id of the root's term. It differs between any two overlays, and any two parts of one that
   * was split.
   */
  get epoch(): number {
    return this.current?.term.id ?? 0
  }

  get root(): Contact | undefined {
    return this.current?.term.leader
  }

  /**
   * The root's term and this node's ticket in it, while this node is a member of the top group in that term.
   * A claim is granted for one such pair, so a new root or an eviction ends it.
   */
  get rootSession(): { termId: number; ticket: number } | undefined {
    const { term, member, state } = this.parts.groups.top ?? {}
    if (term?.id !== this.epoch || member === undefined || state === 'closed') return undefined
    return { termId: term.id, ticket: member.ticket }
  }

  /** Whether this node has no overlay, or is the only member of its own. */
  get isAlone(): boolean {
    const { groups, runtime } = this.parts
    return (
      this.root === undefined || (this.root.peer === runtime.peer && groups.links().length === 0)
    )
  }

  /**
   * What is left of the convergence period, in which members of this node's last overlay may be
   * elsewhere.
   */
  get convergenceMs(): number {
    return this.leftOf(Math.max(this.convergedAt, this.comeback?.until ?? 0))
  }

  /** Whether this node has lately lost a root, which makes it converge for longer than a merge would. */
  get orphaned(): boolean {
    return this.leftOf(this.convergedAt) > this.parts.runtime.timing.rejoinMs
  }

  /**
   * Whether a request that names this epoch comes from this node's overlay. After a handover the last epoch
   * still counts, so that requests are answered while the news spreads.
   */
  includes(epoch: number): boolean {
    return (
      epoch === this.epoch || (this.current !== undefined && wasHandedOver(this.current, epoch))
    )
  }

  /** Ends when this node has heard of another root than that of this epoch. */
  *awaitNewRoot(epoch: number): Task<undefined> {
    yield* this.parts.changes.until(() => this.epoch !== epoch)
    return undefined
  }

  /** Ends when the convergence period has. Returns whether there was any of it left. */
  *converge(): Task<boolean> {
    const waited = this.convergenceMs > 0
    while (this.convergenceMs > 0) yield* within(this.convergenceMs, this.parts.changes.wait())
    return waited
  }

  extendConvergence(ms: number): void {
    const { host, timing } = this.parts.runtime
    this.convergedAt = Math.max(this.convergedAt, host.now() + Math.min(ms, timing.recoveryMs))
  }

  /** @param orphaned - The last root is lost, and did not send this node to the new one itself. */
  adopt(view: View, orphaned = false): void {
    const { changes, runtime } = this.parts
    const old = this.current
    if (view === old) return
    if (old !== undefined && old.term.id !== view.term.id && !areRelated(old, view)) {
      this.moves++
      this.extendConvergence(this.convergenceAfterMove(old, view, orphaned))
    }
    this.reviewComeback(old, view)
    this.current = view
    this.noSuccessor = false
    runtime.overlayLimits.adopt(view.limits)
    const earlier = this.overlayIds.filter((id) => id !== view.overlayId)
    this.overlayIds = [view.overlayId, ...earlier].slice(0, MAX_OVERLAY_IDS)
    for (const contact of [...view.others, ...view.deputies, view.term.leader])
      runtime.knownPeers.add(contact)
    changes.notify()
  }

  /** What this node tells a peer that asks for its view. */
  describe(): ViewReply {
    const { groups, runtime } = this.parts
    const { top } = groups
    const inTerm = top !== undefined && top.term?.id === this.epoch
    const isRoot = inTerm && top.leader !== undefined
    const isDeputy = inTerm && top.replica !== undefined
    return {
      view: this.current,
      status: isRoot ? TermStatus.PRESENT : isDeputy ? TermStatus.WAITING : TermStatus.GONE,
      overlayIds: this.overlayIds,
      weight: isRoot && !runtime.settings.clientMode ? top.weight : 0,
      convergenceMs: Math.max(this.leftOf(this.convergedAt), top?.leader?.recoveryMs ?? 0),
      sharedOptions: this.sharedOptions,
      published: false
    }
  }

  private reviewComeback(old: View | undefined, view: View): void {
    const { host, timing } = this.parts.runtime
    const { successor } = this.comeback ?? {}
    if (old !== undefined && isComeback(old, view))
      this.comeback = { successor: old, until: host.now() + timing.recoveryMs }
    else if (
      successor !== undefined &&
      (view.term.id === successor.term.id || isComeback(view, successor))
    )
      this.comeback = undefined
  }

  private leftOf(until: number): number {
    return Math.max(0, Math.ceil(until - this.parts.runtime.host.now()))
  }

  private convergenceAfterMove(from: View, to: View, orphaned: boolean): number {
    const { peer, timing } = this.parts.runtime
    // A root without deputies had no members that could be left behind with another.
    if (from.term.leader.peer === peer && from.deputies.length === 0) return 0
    // The members of a root that gives way follow at once. The members of a root that is lost may have yet
    // to notice. Between two parts of one overlay, this node cannot tell which has happened.
    const slow = (orphaned || from.overlayId === to.overlayId) && !this.orphaned
    return slow ? timing.recoveryMs : timing.rejoinMs
  }
}
