import { Recent, type Contact, type Sink, type Task } from '@libp2p-overlays/core/protocol'

import { INQUIRE, Outcome, Subject, type Answer, type Inquiry } from '../methods.ts'
import { groupNamed, type Node } from '../node.ts'
import { answerAsHead, answerAsRoot, answerOf, isAbsent } from './answers.ts'
import { ownHead, waysTo, type Way } from './ways.ts'

/** Own head, a stale head, the root, the true head */
const MAX_HOPS = 4
/** Every head that cannot reach a dead one tries its detours, so these must be short */
const MAX_DETOUR_HOPS = 8
/** With the default fan-out, deeper than the largest tree */
const MAX_CLIMB = 8
const MAX_PATH = MAX_CLIMB + MAX_DETOUR_HOPS

export type Question = Pick<Inquiry, 'subject' | 'type'> & Partial<Inquiry>

/**
 * Brings an inquiry to the head of a type. The paper's path is the requester, its own head, and
 * the target head. With shortcuts the requester remembers who answered, and asks that peer first.
 */
export class Router {
  private readonly node: Node
  private readonly routes = new Recent<string, Contact>(1024)

  constructor(node: Node) {
    this.node = node
    node.runtime.endpoint.serve(INQUIRE, (inquiry, from) => {
      if (inquiry.epoch !== node.realm.epoch) node.merger.mistaken(from)
      return inquiry.tree === undefined ? this.route(inquiry) : this.climb(inquiry.tree, inquiry)
    })
  }

  /** Asks until the outcome is `COMPLETE` or that there is no such type. */
  *insist(question: () => Question, sink?: Pick<Sink<never>, 'progress'>): Task<Answer> {
    for (let attempt = 0; ; attempt++) {
      const answer = yield* this.attempt(question())
      const { outcome, path } = answer
      if (outcome === Outcome.COMPLETE || isAbsent(outcome)) {
        sink?.progress({ kind: 'path', path })
        return answer
      }
      sink?.progress({ kind: 'retry' })
      yield* this.node.runtime.backoff(attempt, this.node.runtime.timing.suspicionMs)
    }
  }

  /** One attempt to learn who heads a type. `absent` means that there is no such type. */
  *findHead(type: string): Task<{ head?: Contact; absent: boolean; path: string[] }> {
    const { outcome, term, path } = yield* this.attempt({ subject: Subject.HOST, type })
    return { head: term?.leader, absent: isAbsent(outcome), path }
  }

  /** One attempt to learn all types from the root, if they fit a page. */
  *listTypes(): Task<string[] | undefined> {
    const { outcome, types, more } = yield* this.attempt({ subject: Subject.TYPES, type: '' })
    return outcome === Outcome.COMPLETE && !more ? types : undefined
  }

  /** Tries each way to the head once. */
  *attempt(question: Question): Task<Answer> {
    const { realm, top } = this.node
    const answer = yield* this.askFirstOf(waysTo(this.node, question, this.routes), question)
    if (answer !== undefined) return answer
    // A member of the top group is told of a new root. Others may have lost whoever would tell them.
    if (top.group === undefined) yield* realm.refresh()
    return answerOf(Outcome.RETRY)
  }

  /**
   * One attempt that names this node to its own head only. If it is its own head, the others see what
   * they would for one of its members. It never looks for the root, which could tell from the timing
   * whose inquiries are failing.
   */
  *attemptAnonymously(question: Question): Task<Answer> {
    const { realm, runtime } = this.node
    const head = ownHead(this.node) ?? realm.root
    // A witness that carries frames round a bad link can read them
    if (head !== undefined && runtime.detector.detourTo(head.peer) !== undefined) {
      runtime.detector.probe(head)
      return answerOf(Outcome.RETRY)
    }
    const hops = head?.peer === runtime.peer ? 1 : 0
    const answer = yield* this.askFirstOf(head === undefined ? [] : [{ to: head }], {
      ...question,
      hops
    })
    for (const holder of answer?.page?.holders ?? []) holder.hops -= hops
    return answer ?? answerOf(Outcome.RETRY)
  }

  /** The answer from the first of these ways that leads to one. */
  private *askFirstOf(ways: Iterable<Way>, question: Question): Task<Answer | undefined> {
    const { realm, runtime } = this.node
    const { type } = question
    for (const { to: first, tree } of ways) {
      const inquiry = {
        inside: false,
        bearing: 0,
        hops: 0,
        climbed: 0,
        ...question,
        tree,
        epoch: realm.epoch
      }
      const answer = yield* this.forward(first, inquiry)
      if (answer.outcome === Outcome.RETRY) {
        this.routes.delete(type)
        continue
      }
      const listing = question.subject !== Subject.HEAD && question.subject !== Subject.OFFER
      if (listing && realm.doubtMs > 0) answer.outcome = Outcome.PARTIAL
      // A head has the table
      const forwarded = answer.path.length > 1 && first.peer !== runtime.peer
      if (runtime.settings.shortcuts && forwarded) {
        this.routes.set(type, answer.term?.leader ?? realm.root ?? first)
      }
      return answer
    }
    return undefined
  }

  private *forward(to: Contact, inquiry: Inquiry): Task<Answer> {
    const { endpoint, peer } = this.node.runtime
    if (to.peer === peer) return yield* this.route(inquiry)
    const offer = inquiry.offer && (yield* this.node.broadcaster.fitted(inquiry.offer, to))
    const answer = yield* endpoint.ask(to, INQUIRE, { ...inquiry, offer, hops: inquiry.hops + 1 })
    if (answer === undefined) return answerOf(Outcome.RETRY)
    answer.path = [to.peer, ...answer.path.slice(0, MAX_PATH - 1)]
    return answer
  }

  /** Passes an inquiry up a group's standing links. Its leader goes on as if it had been asked directly. */
  private *climb(tree: string, inquiry: Inquiry): Task<Answer> {
    const group = groupNamed(this.node, tree)
    if (group?.leader !== undefined) return yield* this.route({ ...inquiry, tree: undefined })
    const parent = group?.state === 'following' ? group.seat?.parent : undefined
    if (parent === undefined || inquiry.climbed >= MAX_CLIMB) return answerOf(Outcome.RETRY)
    return yield* this.forward(parent, { ...inquiry, climbed: inquiry.climbed + 1 })
  }

  private *route(inquiry: Inquiry): Task<Answer> {
    const { clusters, realm, runtime, top } = this.node
    const { type, subject } = inquiry
    if (inquiry.epoch !== realm.epoch) return answerOf(Outcome.RETRY)
    const cluster = subject === Subject.TYPES ? undefined : clusters.get(type)
    if (cluster?.serving === true) return yield* answerAsHead(this.node, cluster, inquiry)

    const head = subject === Subject.TYPES ? undefined : top.table.get(type)
    const known = head !== undefined && !head.vacant
    const root = top.group?.leader
    if (root !== undefined && !known) return answerAsRoot(this.node, root, inquiry)
    const next = known ? head.contact : realm.root
    const stuck =
      next === undefined ||
      next.peer === runtime.peer ||
      inquiry.hops - Math.min(inquiry.climbed, MAX_CLIMB) >=
        (inquiry.bearing === 0 ? MAX_HOPS : MAX_DETOUR_HOPS)
    // The root itself has left the cluster, and has yet to strike it off
    const closed = root !== undefined && stuck && cluster?.group.state === 'closed'
    if (closed && subject === Subject.HEAD) top.registry?.sought(type)
    if (stuck || top.tenure === undefined) return answerOf(Outcome.RETRY)
    const detoured = known && this.node.shape.detours !== undefined
    return yield* detoured ? this.reach(next, inquiry) : this.forward(next, inquiry)
  }

  /** Forwards to a head: directly, or by the overlay's detours, or through any peer that will relay. */
  private *reach(head: Contact, inquiry: Inquiry): Task<Answer> {
    const { runtime, shape, top } = this.node
    const { detector } = runtime
    const direct = (): boolean =>
      detector.isResponsive(head.peer) && detector.detourTo(head.peer) === undefined
    if (direct()) {
      const answer = yield* this.forward(head, inquiry)
      if (answer.outcome !== Outcome.RETRY || direct()) return answer
    }
    // This is how the link's return is noticed
    detector.probe(head)
    const code = top.table.codeOf(inquiry.type)
    const ways = code === undefined ? [] : shape.detours?.(top.table.heads, code, inquiry.bearing)
    for (const { to, bearing } of ways ?? []) {
      const answer = yield* this.forward(to, { ...inquiry, bearing })
      if (answer.outcome !== Outcome.RETRY) return answer
    }
    return yield* this.forward(head, inquiry)
  }
}
