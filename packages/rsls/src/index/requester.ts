import { firstReply, type Directory, type Route } from '@libp2p-overlays/clusters'
import { race } from '@libp2p-overlays/core/protocol'
import type { Contact, Cursor, Filter, Reply, Task } from '@libp2p-overlays/core/protocol'
import { KEY_BITS, keyOf } from '../key.ts'
import { ASK_FATHER, Coverage, type QueryReply } from '../wire/index.ts'
import { forwardQuery } from './answers.ts'
import type { Owners } from './owners.ts'
import type { Scope } from './scope.ts'

interface Asked {
  scope: string
  filter: Filter
  after?: Cursor
  /** Whether the last attempt was incomplete. */
  patient?: true
}

interface Question extends Asked {
  /** From this time on, the first member that the query reaches is to ask both halves at once. */
  urgentAt?: number
  /** The key under which the owner is remembered. Only an exact query has one, and only with shortcuts. */
  key?: string
}

/** Sends this node's own queries into a prefix tree, from inside the scope or from outside it. */
export class Requester {
  private readonly directory: Pick<Directory, 'router' | 'runtime' | 'view'>
  private readonly owners: Owners

  constructor(directory: Pick<Directory, 'router' | 'runtime' | 'view'>, owners: Owners) {
    this.directory = directory
    this.owners = owners
  }

  /** Makes one attempt to get a page. With shortcuts, a route that is slow does not hold up the next. */
  *ask(asked: Asked, scope: Scope | undefined): Route<Reply> {
    const { runtime, view } = this.directory
    const { host, settings, timing } = runtime
    const { exact } = asked.filter
    const key = exact !== undefined && settings.shortcuts ? keyOf(exact) : undefined
    const question = { ...asked, key, urgentAt: host.now() + timing.scopeHedgeMs }
    // A search that begins at this node gets round a silent member by itself.
    const mayHedge = exact !== undefined || scope?.membership?.place === undefined
    const hedgeMs = settings.shortcuts && mayHedge ? timing.scopeHedgeMs : undefined
    const asking = firstReply(this.routes(question, scope), hedgeMs)
    // A query that names the last root may be held and then refused, so a new attempt is quicker.
    return yield* settings.shortcuts ? race(asking, view.awaitNewRoot(view.epoch)) : asking
  }

  /** The paper's search for a father. It begins at a member chosen by chance, and follows the redirects. */
  *findFather({ group: { assignment, name: scope } }: Scope): Task<string | undefined> {
    const { runtime } = this.directory
    const anyKey = { scope, filter: { exact: String(runtime.nonce()) } }
    let candidate =
      assignment && (yield* this.send(assignment.parent, false, anyKey)).owner?.contact
    for (let asked = 0; candidate !== undefined && asked < KEY_BITS; asked++) {
      const reply = yield* runtime.endpoint.ask(candidate, ASK_FATHER, { scope })
      if (reply?.redirect === undefined) return reply && candidate.peer
      candidate = reply.redirect
    }
    return undefined
  }

  /**
   * The ways into a scope: the owner that answered last time, this node itself or else its parent, the
   * head that it follows, and last the head that the directory names.
   */
  private *routes(question: Question, scope: Scope | undefined): Generator<Route<Reply>, void> {
    const { key } = question
    const self = scope?.membership?.place && this.directory.runtime.host.contact()
    if (key !== undefined)
      yield this.askVia(this.owners.find(question.scope, key)?.contact, false, question)
    yield this.askVia(self ?? scope?.group.assignment?.parent, false, question)
    yield this.askVia(scope?.membership?.head, true, question)
    const backups = self === undefined ? scope?.group.info.replicaSet?.backups : undefined
    for (const backup of backups ?? []) yield this.askVia(backup, false, question)
    yield this.askViaDirectory(question, scope)
  }

  private *askViaDirectory(question: Question, scope: Scope | undefined): Route<Reply> {
    const { router, runtime } = this.directory
    if (runtime.settings.shortcuts && scope?.membership === undefined) {
      // The head may be silent, and its backups are members too.
      const { head, backups, absent, path } = yield* router.findHead(question.scope, true)
      if (absent) return { complete: true, path }
      if (head === undefined) return undefined
      const routes = [head, ...backups].map((to) => this.askVia(to, true, question))
      const reply = yield* firstReply(routes, runtime.timing.scopeHedgeMs)
      if (reply !== undefined) return reply
    }
    const { head, absent, path } = yield* router.findHead(question.scope)
    if (absent) return { complete: true, path }
    if (head?.peer === scope?.membership?.head.peer) return undefined
    // As in the paper, the head routes a query bit by bit. It passes it straight on only if that fails.
    const directs = runtime.settings.shortcuts ? [true] : [false, true]
    return yield* firstReply(directs.map((direct) => this.askVia(head, direct, question)))
  }

  private *askVia(to: Contact | undefined, direct: boolean, question: Question): Route<Reply> {
    if (to === undefined) return undefined
    const { coverage, page, path, owner } = yield* this.send(to, direct, question)
    if (question.key !== undefined) this.owners.learn(question.scope, question.key, owner)
    return coverage === Coverage.NONE
      ? undefined
      : { complete: coverage === Coverage.COMPLETE, page, path }
  }

  private send(to: Contact, direct: boolean, question: Question): Task<QueryReply> {
    const { runtime, view } = this.directory
    const { scope, filter, after, urgentAt = Infinity } = question
    const { shortcuts } = runtime.settings
    const patient = shortcuts ? question.patient : undefined
    const urgent = (shortcuts && runtime.host.now() + 1 >= urgentAt) || patient
    return forwardQuery(
      runtime,
      { to, target: { region: '', direct } },
      { scope, filter, after, epoch: view.epoch, hops: 0, urgent, patient }
    )
  }
}
