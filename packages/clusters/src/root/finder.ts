import { all, type Contact, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { ChangeNotifier, Groups } from '../group/index.ts'
import { GET_VIEW, TermStatus, type View, type ViewReply } from '../wire/index.ts'
import { areRelated } from './ancestry.ts'
import type { Greeter } from './greeter.ts'
import type { RootView } from './view.ts'

/** How many known peers are asked for their root, when the root and its deputies cannot say. */
const PEERS_ASKED = 6

/** What has come of one attempt to find the root. */
type Finding =
  /** `orphaned` means that the old root did not name the new one itself. */
  | { kind: 'found'; view: View; orphaned: boolean }
  /** The old root, or a successor that some peer has told of, may be alive. */
  | { kind: 'unknown' }
  /** The root is dead or has stepped down, and one of its deputies may take over. */
  | { kind: 'root gone' }
  /** The root and all its deputies are gone. */
  | { kind: 'all gone' }

/** Stands for the reply of a peer that has other shared options, and so is in no overlay of interest. */
const NO_OVERLAY: ViewReply = {
  status: TermStatus.GONE,
  overlayIds: [],
  weight: 0,
  convergenceMs: 0,
  sharedOptions: '',
  published: false
}

interface Polled {
  contact: Contact
  /** Is absent if the peer was silent. */
  reply: ViewReply | undefined
}

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top'>
  changes: ChangeNotifier
  view: RootView
  greeter: Pick<Greeter, 'greet'>
}

/** Finds the root by asking other peers for their views: the last root, its deputies, then anyone. */
export class RootFinder {
  private readonly parts: Parts
  private refreshedAt = -Infinity

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Makes one attempt to find the root, and adopts its view. */
  *find(): Task<Finding> {
    const { changes, groups, view } = this.parts
    const { current: old, epoch } = view
    const finding = old === undefined ? yield* this.findAny() : yield* this.findSuccessor(old)
    // What this node has learned meanwhile is more recent.
    if (view.epoch !== epoch) return { kind: 'unknown' }
    const noSuccessor = finding.kind === 'all gone'
    if (finding.kind === 'found' && groups.top?.leader === undefined) {
      view.adopt(finding.view, finding.orphaned)
    } else if (noSuccessor !== view.noSuccessor) {
      view.noSuccessor = noSuccessor
      changes.notify()
    }
    return finding
  }

  /** Looks for the root after a request has failed. However many fail, it looks only a few times a second. */
  *refresh(): Task {
    const { groups, runtime, view } = this.parts
    const { detector, host, settings, timing } = runtime
    // A member of the top group is told of a new root. Others may have lost the node that would tell them.
    if (groups.top !== undefined) return
    // Without shortcuts nobody stands in for a silent root, so requests keep failing until it is replaced.
    const silent = !settings.shortcuts && !detector.isResponsive(view.root?.peer ?? '')
    if (host.now() - this.refreshedAt < (silent ? timing.silentRootSearchMs : timing.rootSearchMs))
      return
    this.refreshedAt = host.now()
    yield* this.find()
  }

  /** Finds the first overlay, other than this node's own, that a known peer is in. */
  *findAny(): Task<Finding> {
    const { runtime, view } = this.parts
    const polled = yield* this.poll(runtime.knownPeers.sample(PEERS_ASKED))
    const { reply } =
      polled.find((each) => each.reply?.view !== undefined && termIdOf(each) !== view.epoch) ?? {}
    view.extendConvergence(reply?.convergenceMs ?? 0)
    return reply?.view === undefined
      ? { kind: 'unknown' }
      : { kind: 'found', view: reply.view, orphaned: false }
  }

  /** Finds the root of an old view if it still leads, or else the root that has come after it. */
  private *findSuccessor(old: View): Task<Finding> {
    const { knownPeers, detector, peer: self } = this.parts.runtime
    // A root that has restarted without a bootstrap list leads an overlay too, but not this one.
    const wasHere = ({ reply }: Polled): boolean =>
      reply?.overlayIds.includes(old.overlayId) === true
    const mayLead = (each: Polled): boolean =>
      each.reply === undefined
        ? !detector.isDead(each.contact.peer)
        : each.reply.status === TermStatus.WAITING && termIdOf(each) === old.term.id

    const [root] = yield* this.poll([old.term.leader])
    if (root?.reply?.status === TermStatus.PRESENT && wasHere(root)) {
      const { view } = root.reply
      return view === undefined ? { kind: 'unknown' } : { kind: 'found', view, orphaned: false }
    }
    const rootGone = root === undefined || !mayLead(root)
    const deputies = yield* this.poll(old.deputies)
    const successor = confirmedSuccessor(old, deputies.filter(wasHere))
    // A root that has answered is asked about first, below, since it may have moved to another overlay.
    if (successor !== undefined && root !== undefined && root.reply === undefined)
      return { kind: 'found', view: successor, orphaned: true }
    // If only one deputy is left to tell of a new root, another peer can confirm it. Otherwise this node
    // would have to wait until it has found the old root dead by itself.
    const replaced = deputies.some((each) => termNumberOf(each) > old.term.number)
    const others = rootGone || replaced ? yield* this.poll(knownPeers.sample(PEERS_ASKED)) : []

    const polled = [...(root === undefined ? [] : [root]), ...deputies, ...others]
    for (const each of polled) {
      if (each.reply?.view !== undefined && !wasHere(each)) this.parts.greeter.greet(each.contact)
    }
    if (this.wasEvicted(old, polled)) {
      this.parts.groups.top?.resignAsDeputy()
      return { kind: 'unknown' }
    }
    let successorMayLive = false
    for (const [termId, reporters] of groupByTerm(polled.filter(wasHere))) {
      const { term, overlayId } = reporters[0]?.reply?.view ?? {}
      if (term === undefined || termId === old.term.id || term.leader.peer === self) continue
      // While the root may be alive, a single deputy that was cut off must not draw this node away.
      if (!rootGone && reporters.length < 2) continue
      // Another overlay is the last resort, unless the root itself has moved to it.
      const namedByRoot = root !== undefined && reporters.includes(root)
      if (overlayId !== old.overlayId && !namedByRoot && deputies.some(mayLead)) continue

      const [named] = yield* this.poll([term.leader])
      const view = named?.reply?.status === TermStatus.PRESENT ? named.reply.view : undefined
      if (view?.term.id === termId)
        return { kind: 'found', view, orphaned: root !== undefined && !namedByRoot }
      const later = term.number > old.term.number || reporters[0] === root
      const gone = named?.reply?.status === TermStatus.GONE || detector.isDead(term.leader.peer)
      successorMayLive ||= later && !gone && (named?.reply === undefined || wasHere(named))
    }
    if (!rootGone || successorMayLive) return { kind: 'unknown' }
    return { kind: deputies.some(mayLead) ? 'root gone' : 'all gone' }
  }

  /**
   * A deputy that was cut off may have been evicted without knowing it, and its table then lacks all later
   * types. No node is above the root to tell it so, but its peers have had a later view that leaves it out.
   */
  private wasEvicted(old: View, polled: Polled[]): boolean {
    const { groups, runtime } = this.parts
    const { top } = groups
    const own = top?.info.view
    if (top?.replica === undefined || top.renewing || own?.term.id !== old.term.id) return false
    const leavesOut = ({ term, version, deputies }: View): boolean =>
      term.id === own.term.id &&
      version > own.version &&
      deputies.every(({ peer }) => peer !== runtime.peer)
    return polled.some(({ reply }) => reply?.view !== undefined && leavesOut(reply.view))
  }

  private poll(contacts: Contact[]): Task<Polled[]> {
    const { endpoint, peer } = this.parts.runtime
    const { sharedOptions } = this.parts.view
    const others = contacts.filter((contact) => contact.peer !== peer)
    return all(
      others.map(function* (contact): Task<Polled> {
        const reply = yield* endpoint.ask(contact, GET_VIEW, { whenPublished: false })
        // The peer may have restarted with other options.
        const compatible = reply === undefined || reply.sharedOptions === sharedOptions
        return { contact, reply: compatible ? reply : NO_OVERLAY }
      })
    )
  }
}

const termIdOf = ({ reply }: Polled): number => reply?.view?.term.id ?? 0
const termNumberOf = ({ reply }: Polled): number => reply?.view?.term.number ?? 0

/** The view of a deputy that has taken over from an old root, if another deputy follows it. */
function confirmedSuccessor(old: View, deputies: Polled[]): View | undefined {
  const successor = deputies.find(({ reply }) => reply?.status === TermStatus.PRESENT)?.reply?.view
  if (successor === undefined || !areRelated(old, successor)) return undefined
  const followers = deputies.filter((each) => termIdOf(each) === successor.term.id)
  return followers.length > 1 && successor.term.number > old.term.number ? successor : undefined
}

/** The replies by the term that they tell of, with each peer once, and the latest term first. */
function groupByTerm(polled: Polled[]): Map<number, Polled[]> {
  const byTerm = new Map<number, Polled[]>()
  for (const each of polled.toSorted((a, b) => termNumberOf(b) - termNumberOf(a))) {
    const known = byTerm.get(termIdOf(each)) ?? []
    if (known.every(({ contact }) => contact.peer !== each.contact.peer)) {
      byTerm.set(termIdOf(each), [...known, each])
    }
  }
  return byTerm
}
