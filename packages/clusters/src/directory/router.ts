import { race, Recent } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Sink, Task } from '@libp2p-overlays/core/protocol'
import type { Groups, Leader } from '../group/index.ts'
import { firstReply, forward, type Route } from '../query/index.ts'
import type { Greeter, RootFinder, RootView } from '../root/index.ts'
import { ASK_HEAD, Outcome, Subject, type HeadReply, type HeadRequest } from '../wire/index.ts'
import type { Cluster } from './cluster.ts'
import type { Clusters } from './clusters.ts'
import type { Heads, HeadTable } from './head-table.ts'
import { Hedging } from './hedging.ts'
import { headReply, isAbsent, pageOf } from './replies.ts'
import { firstHops, ownHead, toBackup, toDeputy } from './routes.ts'
import type { CachedRoute, FirstHop } from './routes.ts'
import type { TermCheck } from './term-check.ts'

/** The longest way is by the requester's own head, a former head of the type, the root and the true head. */
const MAX_HOPS = 4
/** Every head that cannot reach a dead one tries its detours, so these must be short. */
const MAX_DETOUR_HOPS = 8
/** With the default fan-out, no tree is this deep. */
const MAX_CLIMB = 8

/** A request before it is sent. */
export type Question = Pick<HeadRequest, 'subject' | 'type'> & Partial<HeadRequest>

/** A head through which a request can go on to one that cannot be reached directly. */
export interface Detour {
  to: Contact
  /** It is not zero. That head is given it when it looks for a detour of its own. */
  direction: number
}

/** The detours to try, in order, from this head to the one with the code `target`. */
export type Detours = (heads: Heads, target: number, direction: number) => Detour[]

/** How a higher layer takes part in the requests of one subject. */
interface SubjectHandler {
  /** Is called only while this node is serving as the cluster's head. */
  answer(request: HeadRequest, cluster: Cluster, leader: Leader): Task<HeadReply>
  /** Is called on a node that the sender takes for a backup of the head. It ends with nothing if it cannot answer. */
  answerAsBackup?(request: HeadRequest): Route<HeadReply>
  /** Changes the request to suit the peer that it is about to be sent to. */
  adapt?(request: HeadRequest, to: Contact): Task<HeadRequest>
}

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top' | 'all' | 'get'>
  view: Pick<
    RootView,
    'root' | 'current' | 'epoch' | 'includes' | 'rootSession' | 'convergenceMs' | 'awaitNewRoot'
  >
  finder: Pick<RootFinder, 'refresh'>
  greeter: Pick<Greeter, 'receiveStaleRequest'>
  table: HeadTable
  terms: Pick<TermCheck, 'hasCurrentTable'>
  clusters: Pick<Clusters, 'get' | 'home'>
  maxTypes: number
  detours: Detours | undefined
  /** Tells the root's registry that a member of a type has found no head of it. */
  onJoinAttempt(type: string): void
}

/**
 * Brings a request to the head of a type. The papers' path is from the requester to its own head, and from
 * there to the target head. With shortcuts the requester remembers who answered, and asks that peer first.
 *
 * A head that is slow to reply may be dead, so its backups are asked as well. The root's deputies stand in
 * for the root in the same way.
 */
export class Router {
  private readonly parts: Parts
  private readonly cached = new Recent<string, CachedRoute>(1024)
  private readonly hedging: Hedging
  private readonly handlers = new Map<Subject, SubjectHandler>()

  constructor(parts: Parts) {
    this.parts = parts
    this.hedging = new Hedging(parts.runtime)
    parts.runtime.endpoint.serve(ASK_HEAD, (request, from) => {
      if (request.epoch !== parts.view.epoch) parts.greeter.receiveStaleRequest(from)
      return request.tree === undefined ? this.route(request) : this.climb(request.tree, request)
    })
  }

  handle(subject: Subject, handler: SubjectHandler): void {
    this.handlers.set(subject, handler)
  }

  /** Asks until the reply is complete, or says that there is no such type. */
  *insist(question: () => Question, sink?: Pick<Sink<never>, 'progress'>): Task<HeadReply> {
    const { runtime } = this.parts
    for (let attempt = 0; ; attempt++) {
      const reply = yield* this.ask(question())
      const { outcome, path } = reply
      if (outcome === Outcome.COMPLETE || isAbsent(outcome)) {
        sink?.progress({ kind: 'path', path })
        return reply
      }
      sink?.progress({ kind: 'retry' })
      yield* runtime.backoff(attempt, runtime.timing.suspicionMs)
    }
  }

  /**
   * Makes one attempt to learn who heads a type. `absent` means that there is no such type.
   *
   * @param guess - Whether to take the head and its backups from the nearest head table, without asking them.
   */
  *findHead(
    type: string,
    guess?: true
  ): Task<{ head?: Contact; backups: Contact[]; absent: boolean; path: string[] }> {
    const reply = yield* this.ask({ subject: Subject.HEAD_TO_ASK, type, guess })
    const { outcome, term, backups, path } = reply
    return { head: term?.leader, backups, absent: isAbsent(outcome), path }
  }

  /** Makes one attempt to learn all types from the root. It ends with nothing unless they fit one page. */
  *listTypes(hedgeMs?: number): Task<string[] | undefined> {
    const { outcome, types, more } = yield* this.ask({ subject: Subject.TYPES, type: '' }, hedgeMs)
    return outcome === Outcome.COMPLETE && !more ? types : undefined
  }

  /**
   * Tries each way to the head once.
   *
   * @param hedgeMs - Replaces the usual wait for one way, for a caller that knows the first to be silent.
   */
  *ask(question: Question, hedgeMs?: number): Task<HeadReply> {
    const { view } = this.parts
    const delayMs = hedgeMs ?? this.hedging.delayFor(question.subject, question.type)
    const asking = this.tryRoutes(question, delayMs)
    // A request that names the last root is refused, so a new attempt beats the wait for a silent peer.
    const reply = yield* delayMs === undefined
      ? asking
      : race(asking, view.awaitNewRoot(view.epoch))
    return reply ?? headReply(Outcome.RETRY)
  }

  /**
   * Makes one attempt that names this node to its own head only. If it is its own head, the others see what
   * they would for one of its members. It never looks for the root, which could tell from the timing whose
   * requests are failing.
   */
  *askAnonymously(question: Question): Task<HeadReply> {
    const { runtime, view } = this.parts
    const head = ownHead(this.parts) ?? view.root
    if (head === undefined) return headReply(Outcome.RETRY)
    // A peer that relays frames round a bad link can read them.
    if (runtime.detector.relayFor(head.peer) !== undefined) {
      runtime.detector.probe(head)
      return headReply(Outcome.RETRY)
    }
    const hops = head.peer === runtime.peer ? 1 : 0
    const reply = yield* this.askVia({ to: head }, { ...question, hops })
    for (const holder of reply?.page?.holders ?? []) holder.hops -= hops
    return reply ?? headReply(Outcome.RETRY)
  }

  private *tryRoutes(question: Question, hedgeMs: number | undefined): Route<HeadReply> {
    const { finder, view } = this.parts
    const { epoch } = view
    const reply = yield* firstReply(this.routesOf(question), hedgeMs)
    if (reply === undefined && view.epoch === epoch) yield* finder.refresh()
    return reply
  }

  private *routesOf(question: Question): Generator<Route<HeadReply>, void> {
    const { view } = this.parts
    const { epoch } = view
    const cached = question.guess === true ? undefined : this.cached.get(question.type)
    for (const hop of firstHops(this.parts, question, cached)) {
      // Under a new root, the ways that have failed are worth more than those that are left.
      if (view.epoch !== epoch) return
      yield this.askVia(hop, question)
    }
  }

  private *askVia({ to, ...way }: FirstHop, question: Question): Route<HeadReply> {
    const { runtime, view } = this.parts
    const { subject, type } = question
    const request = {
      inside: false,
      direction: 0,
      hops: 0,
      climbed: 0,
      ...question,
      ...way,
      epoch: view.epoch
    }
    const reply = yield* this.send(to, request)
    if (reply.outcome === Outcome.RETRY) {
      // The cached backups are still of use while the head is only silent.
      if (reply.path.length > 0 && way.toBackup !== true) this.cached.delete(type)
      if (reply.otherEpoch === true && runtime.settings.shortcuts)
        runtime.run(this.parts.finder.refresh())
      return undefined
    }
    // A converging node may join and broadcast, but it takes no list for complete and no type for absent.
    const isQuery = subject !== Subject.HEAD_TO_JOIN && subject !== Subject.OFFER
    if (isQuery && view.convergenceMs > 0) reply.outcome = Outcome.PARTIAL
    // Heads already hold the head table, so they need no cached route.
    const wasForwarded = reply.path.length > 1 && to.peer !== runtime.peer
    if (runtime.settings.shortcuts && (wasForwarded || way.toBackup === true)) {
      this.cached.set(type, { head: reply.term?.leader ?? view.root ?? to, backups: reply.backups })
    }
    return reply
  }

  private *send(to: Contact, request: HeadRequest): Task<HeadReply> {
    const { runtime } = this.parts
    if (to.peer === runtime.peer) return yield* this.route(request)
    const handler = this.handlers.get(request.subject)
    // Only the handler of offers can make one small enough for the next peer.
    const adapted =
      handler?.adapt === undefined
        ? { ...request, offer: undefined }
        : yield* handler.adapt(request, to)
    const sentAt = runtime.host.now()
    const reply = yield* forward(runtime, to, ASK_HEAD, adapted, MAX_CLIMB + MAX_DETOUR_HOPS)
    if (reply?.path.length === 1) this.hedging.record(request.type, runtime.host.now() - sentAt)
    return reply ?? headReply(Outcome.RETRY)
  }

  /** Passes a request up a group's standing links. Its leader goes on as if it had been asked directly. */
  private *climb(tree: string, request: HeadRequest): Task<HeadReply> {
    const group = this.parts.groups.get(tree)
    if (group?.leader !== undefined) return yield* this.route({ ...request, tree: undefined })
    const parent = group?.state === 'following' ? group.assignment?.parent : undefined
    if (parent === undefined || request.climbed >= MAX_CLIMB) return headReply(Outcome.RETRY)
    return yield* this.send(parent, { ...request, climbed: request.climbed + 1 })
  }

  /** Answers a request as the head, a backup or the root, or else passes it on to one of them. */
  private *route({
    toBackup: asBackup,
    toDeputy: asDeputy,
    ...request
  }: HeadRequest): Task<HeadReply> {
    const { clusters, view } = this.parts
    const { type, subject } = request
    const cluster = subject === Subject.TYPES ? undefined : clusters.get(type)
    const leader = cluster?.group.leader
    const inOverlay = view.includes(request.epoch)
    const guessed = request.guess === true ? this.parts.table.get(type) : undefined
    let reply
    if (inOverlay && leader !== undefined && cluster?.serving === true) {
      reply = yield* this.answerAsHead(request, cluster, leader)
    } else if (inOverlay && guessed !== undefined) {
      const term = { id: guessed.termId, number: 0, leader: guessed.contact }
      reply = headReply(Outcome.COMPLETE, { term, backups: guessed.backups })
    } else if (asBackup === true) {
      // A backup checks the epoch with the root, since it may not have heard of a new one yet.
      const answering = this.handlers.get(subject)?.answerAsBackup?.(request)
      reply = answering && (yield* answering)
    } else if (inOverlay) {
      const routes = this.onwardRoutes(request, asDeputy === true)
      reply = yield* firstReply(routes, this.hedging.delayFor(subject, type))
    }
    return reply ?? headReply(Outcome.RETRY, { otherEpoch: !inOverlay || asBackup })
  }

  /** The ways on from a node that is not the head: by its head table, or else by way of the root. */
  private *onwardRoutes(
    request: HeadRequest,
    asDeputy: boolean
  ): Generator<Route<HeadReply>, void> {
    const { clusters, groups, runtime, table, view } = this.parts
    const { type, subject, hops, climbed, direction } = request
    const entry = subject === Subject.TYPES ? undefined : table.get(type)
    const head = entry?.headless === false ? entry.contact : undefined
    const tooFar =
      hops - Math.min(climbed, MAX_CLIMB) >= (direction === 0 ? MAX_HOPS : MAX_DETOUR_HOPS)
    const mayForward = !tooFar && view.rootSession !== undefined

    // The root was itself the type's head, and has left the cluster but not yet resigned.
    const rootHasLeft = head?.peer === runtime.peer && clusters.get(type)?.group.state === 'closed'
    if (rootHasLeft && groups.top?.leader !== undefined && isRejoin(request))
      this.parts.onJoinAttempt(type)

    if (mayForward) {
      if (head !== undefined && head.peer !== runtime.peer) yield this.askHead(head, request)
      // A request that is on a detour has come from a head, which asks the backups itself.
      const backups = direction === 0 ? (entry?.backups ?? []) : []
      for (const hop of toBackup(this.parts, backups, subject)) yield this.passOn(hop, request)
    }
    if (head !== undefined) return

    if (groups.top?.leader !== undefined || asDeputy) {
      yield this.answerFromTable(request)
    } else if (mayForward && view.root !== undefined && view.root.peer !== runtime.peer) {
      yield this.passOn({ to: view.root }, request)
      for (const hop of toDeputy(this.parts)) yield this.passOn(hop, request)
    }
  }

  private *passOn({ to, ...way }: FirstHop, request: HeadRequest): Route<HeadReply> {
    return unlessRetry(yield* this.send(to, { ...request, ...way }))
  }

  private *askHead(head: Contact, request: HeadRequest): Route<HeadReply> {
    const { detours } = this.parts
    // Each head on a detour would wait for a dead one in turn, and its backups answer sooner.
    const hasBackups = (this.parts.table.get(request.type)?.backups.length ?? 0) > 0
    if (detours === undefined || hasBackups) return yield* this.passOn({ to: head }, request)
    return unlessRetry(yield* this.sendOrDetour(head, request, detours))
  }

  private *answerAsHead(request: HeadRequest, cluster: Cluster, leader: Leader): Task<HeadReply> {
    const { subject, hops } = request
    if (subject === Subject.HEAD_TO_JOIN || subject === Subject.HEAD_TO_ASK) {
      return headReply(Outcome.COMPLETE, { term: leader.term })
    }
    const handler = this.handlers.get(subject)
    if (handler === undefined) return headReply(Outcome.RETRY)
    const reply = yield* handler.answer(request, cluster, leader)
    // The requester did not ask this head directly, so it is told whom to ask next time.
    if (hops <= 1) return reply
    return { ...reply, term: leader.term, backups: cluster.group.info.replicaSet?.backups ?? [] }
  }

  /**
   * The root answers for the list of types, and for a type that has no head. A deputy does so too, but only
   * the root can keep a type for a node that wants to join it.
   */
  private *answerFromTable(request: HeadRequest): Route<HeadReply> {
    const { subject, type, after, epoch } = request
    const { groups, maxTypes, table, terms, view } = this.parts
    const root = groups.top?.leader
    const mayAnswer =
      root?.uncontested ?? (subject !== Subject.HEAD_TO_JOIN && (yield* terms.hasCurrentTable()))
    if (!mayAnswer || !view.includes(epoch)) return undefined
    const recovering = (root?.recoveryMs ?? 0) > 0
    if (subject === Subject.TYPES) {
      const names = table.values().map((head) => head.type)
      const [types, more] = pageOf(names, (name) => name, after?.value)
      return headReply(recovering ? Outcome.PARTIAL : Outcome.COMPLETE, { types, more })
    }
    if (isRejoin(request)) this.parts.onJoinAttempt(type)
    if (table.get(type) !== undefined || recovering) return headReply(Outcome.HEADLESS)
    return headReply(table.size < maxTypes ? Outcome.NONE : Outcome.FULL)
  }

  /** Sends to a head directly, or else by the overlay's detours, or else through any peer that will relay. */
  private *sendOrDetour(head: Contact, request: HeadRequest, detours: Detours): Task<HeadReply> {
    const { runtime, table } = this.parts
    const { detector } = runtime
    const linkIsGood = (): boolean =>
      detector.isResponsive(head.peer) && detector.relayFor(head.peer) === undefined
    if (linkIsGood()) {
      const reply = yield* this.send(head, request)
      if (reply.outcome !== Outcome.RETRY || linkIsGood()) return reply
    }
    // Without this, nothing would show that the link works again.
    detector.probe(head)
    const code = table.codeOf(request.type)
    for (const { to, direction } of code === undefined
      ? []
      : detours(table.heads, code, request.direction)) {
      const reply = yield* this.send(to, { ...request, direction })
      if (reply.outcome !== Outcome.RETRY) return reply
    }
    return yield* this.send(head, request)
  }
}

function unlessRetry(reply: HeadReply): HeadReply | undefined {
  return reply.outcome === Outcome.RETRY ? undefined : reply
}

/** Whether the requester may have been a member of the type, and is looking for its next head. */
function isRejoin({ subject, newcomer }: HeadRequest): boolean {
  return subject === Subject.HEAD_TO_JOIN && newcomer !== true
}
