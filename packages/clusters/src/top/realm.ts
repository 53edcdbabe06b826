import { all, sleep, within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { Standing, WHERE, type View, type Whereabouts } from '../methods.ts'
import type { Node } from '../node.ts'
import { related } from './descent.ts'

const LINEAGES = 8
const STRANGERS_ASKED = 6

export interface Survey {
  view?: View
  /** The view is not on the word of the root that this node knew */
  orphaned?: boolean
  /** The known root is dead or has given up, and nobody knows of a successor that may be alive */
  headless: boolean
  /** Nor is any of its deputies left to take over */
  heirless: boolean
}

const UNSURE: Survey = { headless: false, heirless: false }

const NOWHERE: Whereabouts = {
  standing: Standing.GONE,
  lineages: [],
  weight: 0,
  doubtMs: 0,
  sharedOptions: '',
  published: false
}

interface Reply {
  contact: Contact
  /** Absent if the peer was silent */
  word: Whereabouts | undefined
}

/** Which overlay this node is in, and how it finds that overlay's root again. */
export class Realm {
  view: View | undefined
  /** The root and all its deputies are gone, as far as this node can tell */
  heirless = false
  /** How often this node has gone over to a root that is no heir of its last */
  moves = 0

  private readonly node: Node
  private lineages: number[] = []
  private settledAt = 0
  private refreshedAt = -Infinity

  constructor(node: Node) {
    this.node = node
    node.runtime.endpoint.serve(WHERE, ({ whenPublished }) => this.answer(whenPublished))
  }

  /** Differs between any two overlays, and any two parts of one that was split. */
  get epoch(): number {
    return this.view?.term.id ?? 0
  }

  get sharedOptions(): string {
    return this.node.shape.sharedOptions ?? ''
  }

  get root(): Contact | undefined {
    return this.view?.term.leader
  }

  /**
   * For how much longer the members of the overlay that this node came from may be elsewhere.
   * Until then it takes no answer for complete, and no announcement for published.
   */
  get doubtMs(): number {
    return Math.max(0, Math.ceil(this.settledAt - this.node.runtime.host.now()))
  }

  /** Whether the doubt is longer than a merge alone would cause. */
  get orphaned(): boolean {
    return this.doubtMs > this.node.runtime.timing.rejoinMs
  }

  /** Ends when there is no doubt. Returns whether there was. */
  *settle(): Task<boolean> {
    const doubted = this.doubtMs > 0
    while (this.doubtMs > 0) yield* sleep(this.doubtMs)
    return doubted
  }

  /** @param orphaned - The last root is lost, and has not sent this node on */
  adopt(view: View, orphaned = false): void {
    if (view === this.view) return
    if (
      this.view !== undefined &&
      this.view.term.id !== view.term.id &&
      !related(this.view, view)
    ) {
      this.moves++
      this.doubt(this.doubtOnMove(this.view, view, orphaned))
    }
    this.view = view
    this.heirless = false
    this.node.runtime.overlayLimits.adopt(view.limits)
    this.lineages = [view.lineage, ...this.lineages.filter((l) => l !== view.lineage)]
    this.lineages.length = Math.min(this.lineages.length, LINEAGES)
    for (const contact of [...view.others, ...view.deputies, view.term.leader]) {
      this.node.runtime.knownPeers.add(contact)
    }
    this.node.touch()
  }

  whereabouts(): Whereabouts {
    const { group } = this.node.top
    const inTerm = group !== undefined && group.term?.id === this.epoch
    const leads = inTerm && group.leader !== undefined
    const waits = inTerm && group.replica !== undefined
    return {
      view: this.view,
      standing: leads ? Standing.PRESENT : waits ? Standing.WAITING : Standing.GONE,
      lineages: this.lineages,
      weight: leads && !this.node.runtime.settings.clientMode ? group.weight : 0,
      doubtMs: Math.max(this.doubtMs, group?.leader?.recoveryMs ?? 0),
      sharedOptions: this.sharedOptions,
      published: false
    }
  }

  /** Looks for the root, and adopts its view. One attempt. */
  *survey(): Task<Survey> {
    const before = this.view
    const survey =
      before === undefined ? { ...UNSURE, view: yield* this.discover() } : yield* this.trace(before)
    // What this node has learned meanwhile is later news
    if (this.epoch !== (before?.term.id ?? 0)) return UNSURE
    if (survey.view !== undefined && this.node.top.group?.leader === undefined) {
      this.adopt(survey.view, survey.orphaned)
    } else if (survey.heirless !== this.heirless) {
      this.heirless = survey.heirless
      this.node.touch()
    }
    return survey
  }

  /** Looks for the root on behalf of failed inquiries, however many, a few times a second. */
  *refresh(): Task {
    const { detector, host, timing } = this.node.runtime
    // A root that has stepped down is replaced at once, but a silent one is not
    const prompt = detector.isResponsive(this.root?.peer ?? '')
    if (host.now() - this.refreshedAt < timing.suspicionMs * (prompt ? 1 / 3 : 4 / 3)) return
    this.refreshedAt = host.now()
    yield* this.survey()
  }

  /** The first overlay, other than its own, that this node's knownPeers tell of. */
  *discover(): Task<View | undefined> {
    const replies = yield* this.poll(this.node.runtime.knownPeers.sample(STRANGERS_ASKED))
    const { word } =
      replies.find(({ word }) => word?.view !== undefined && word.view.term.id !== this.epoch) ?? {}
    this.doubt(word?.doubtMs ?? 0)
    return word?.view
  }

  private *answer(whenPublished: boolean): Task<Whereabouts> {
    const { runtime } = this.node
    if (whenPublished) yield* within(runtime.timing.recoveryMs, this.node.republished())
    return { ...this.whereabouts(), published: whenPublished }
  }

  private doubt(ms: number): void {
    const { host, timing } = this.node.runtime
    this.settledAt = Math.max(this.settledAt, host.now() + Math.min(ms, timing.recoveryMs))
  }

  private doubtOnMove(from: View, to: View, orphaned: boolean): number {
    const { peer, timing } = this.node.runtime
    if (from.term.leader.peer === peer && from.deputies.length === 0) return 0
    // The members of a root that gives way follow at once. An orphan's fellows may have yet to notice
    // their loss, and between parts of one overlay there is no telling which it is.
    const slow = (orphaned || from.lineage === to.lineage) && !this.orphaned
    return slow ? timing.recoveryMs : timing.rejoinMs
  }

  private *trace(old: View): Task<Survey> {
    const { knownPeers, detector, peer: self } = this.node.runtime
    // A root that restarted without a bootstrap list leads an overlay too, but not this one
    const kin = ({ word }: Reply): boolean => word?.lineages.includes(old.lineage) === true
    const leads = (reply: Reply): boolean => kin(reply) && reply.word?.standing === Standing.PRESENT
    const inLine = (reply: Reply): boolean =>
      reply.word === undefined
        ? !detector.isDead(reply.contact.peer)
        : reply.word.standing === Standing.WAITING && reply.word.view?.term.id === old.term.id

    const [root] = yield* this.poll([old.term.leader])
    if (root !== undefined && leads(root)) {
      return { ...UNSURE, view: root.word?.view }
    }
    const rootGone = root === undefined || !inLine(root)
    const deputies = yield* this.poll(old.deputies)
    // The word of a last deputy needs a second, or this node would wait out the root's silence
    const replaced = deputies.some(({ word }) => (word?.view?.term.number ?? 0) > old.term.number)
    const strangers =
      rootGone || replaced ? yield* this.poll(knownPeers.sample(STRANGERS_ASKED)) : []

    const replies = [...(root === undefined ? [] : [root]), ...deputies, ...strangers]
    for (const { contact, word } of replies) {
      if (word?.view !== undefined && !kin({ contact, word })) this.node.merger.greet(contact)
    }
    let pending = false
    for (const [termId, reporters] of groupByTerm(replies.filter(kin))) {
      const term = reporters[0]?.word?.view?.term
      if (term === undefined || termId === old.term.id || term.leader.peer === self) continue
      // While the root may be alive, a lone deputy that was cut off must not draw this node away
      if (!rootGone && reporters.length < 2) continue
      // A stranger's overlay is the last resort, unless the root itself has gone over to it
      const sent = root !== undefined && reporters.includes(root)
      const foreign = reporters[0]?.word?.view?.lineage !== old.lineage
      if (foreign && !sent && deputies.some(inLine)) continue
      const [claimant] = yield* this.poll([term.leader])
      const view = claimant?.word?.standing === Standing.PRESENT ? claimant.word.view : undefined
      if (view?.term.id === termId)
        return { ...UNSURE, view, orphaned: root !== undefined && !sent }
      const later = term.number > old.term.number || reporters[0] === root
      const gone = claimant?.word?.standing === Standing.GONE || detector.isDead(term.leader.peer)
      pending ||= later && !gone && (claimant?.word === undefined || kin(claimant))
    }
    const headless = rootGone && !pending
    return { headless, heirless: headless && !deputies.some(inLine) }
  }

  private poll(contacts: Contact[]): Task<Reply[]> {
    const { endpoint, peer } = this.node.runtime
    const { sharedOptions } = this
    const others = contacts.filter((contact) => contact.peer !== peer)
    return all(
      others.map(function* (contact): Task<Reply> {
        const word = yield* endpoint.ask(contact, WHERE, { whenPublished: false })
        // The peer may have restarted with other options
        return {
          contact,
          word: word === undefined || word.sharedOptions === sharedOptions ? word : NOWHERE
        }
      })
    )
  }
}

/** The replies by the term that they tell of, each peer once, and the latest term first. */
function groupByTerm(replies: Reply[]): Map<number, Reply[]> {
  const numberOf = ({ word }: Reply): number => word?.view?.term.number ?? 0
  const byTerm = new Map<number, Reply[]>()
  for (const reply of [...replies].sort((a, b) => numberOf(b) - numberOf(a))) {
    const termId = reply.word?.view?.term.id ?? 0
    const known = byTerm.get(termId) ?? []
    if (known.every(({ contact }) => contact.peer !== reply.contact.peer)) {
      byTerm.set(termId, [...known, reply])
    }
  }
  return byTerm
}
