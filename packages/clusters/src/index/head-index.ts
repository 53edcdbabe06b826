import { toPage } from '@libp2p-overlays/core/protocol'
import type {
  Collector,
  Contact,
  Filter,
  Found,
  Holdings,
  Reply,
  Sink,
  Task
} from '@libp2p-overlays/core/protocol'
import {
  headReply,
  isAbsent,
  type Cluster,
  type Directory,
  type Question
} from '../directory/index.ts'
import type { Leader } from '../group/index.ts'
import { read } from '../query/index.ts'
import { Outcome, Subject, type HeadReply, type HeadRequest } from '../wire/index.ts'
import { Gatherer } from './gather.ts'
import type { Index, Write } from './interface.ts'
import { listMembers, listTypes } from './listing.ts'
import { Partitions, type Partition } from './partitions.ts'
import type { Registration } from './registration.ts'

export interface HeadQueryOptions {
  /** Names this node to nobody but its own head. */
  anonymous?: boolean
}

/**
 * An index in which each type's head answers for the whole type. With shortcuts the members upload their
 * resources to it, so a lookup is one round trip. Without, it asks them for each query, as in the papers.
 */
export class HeadIndex implements Index<HeadQueryOptions> {
  private readonly directory: Directory
  private readonly holdings: Holdings
  private readonly partitions: Partitions<Partition & { registration: Registration }>
  private readonly gatherer: Gatherer

  /** @param directReplies - Whether a holder that is asked answers the requester itself. */
  constructor(
    directory: Directory,
    holdings: Holdings,
    { directReplies }: { directReplies: boolean }
  ) {
    this.directory = directory
    this.holdings = holdings
    this.partitions = new Partitions(directory, holdings, (_, registration) => ({
      registration,
      // Only the head answers, and it has its lease from the root.
      needsLease: false,
      indexedAtHead: directory.runtime.settings.shortcuts,
      mark: (values = []) => registration.uploader.mark(values),
      *flush() {
        yield* registration.uploader.flush()
      }
    }))
    this.gatherer = new Gatherer({ directory, holdings, directReplies })
    directory.router.handle(Subject.MATCHES, {
      answer: (request, cluster, leader) => this.answer(request, cluster, leader)
    })
  }

  write(write: Write): Task {
    return this.partitions.write(write)
  }

  republish(): Task {
    return this.partitions.republish()
  }

  find(
    type: string,
    filter: Filter,
    sink: Sink<Found>,
    { anonymous = false }: HeadQueryOptions
  ): Task {
    // The router has several ways to the head, and tries them itself.
    const routes = (collector: Collector): Task<Reply>[] => [
      this.ask(
        { subject: Subject.MATCHES, type, filter, after: collector.cursor },
        collector,
        anonymous
      )
    ]
    return read(this.directory, { filter, own: this.holdings.of(type), routes }, sink)
  }

  members(type: string, sink: Sink<Contact>): Task {
    return listMembers(this.directory.router, type, sink)
  }

  types(sink: Sink<string>): Task {
    return listTypes(this.directory.router, sink)
  }

  private *ask(question: Question, collector: Collector, anonymous: boolean): Task<Reply> {
    const { router, runtime } = this.directory
    let asking
    if (anonymous) asking = router.askAnonymously(question)
    else if (runtime.settings.shortcuts) asking = router.ask(question)
    else asking = this.gatherer.ask(question, collector)
    const { outcome, page, path } = yield* asking
    return { complete: outcome === Outcome.COMPLETE || isAbsent(outcome), page, path }
  }

  private *answer(request: HeadRequest, cluster: Cluster, leader: Leader): Task<HeadReply> {
    const store = this.partitions.get(cluster.type)?.registration.store
    if (store === undefined) return headReply(Outcome.RETRY)
    if (!cluster.group.info.indexed)
      return yield* this.gatherer.answerAsHead(request, cluster, leader, store)
    const { filter = {}, after, hops } = request
    const page = toPage(store.read(filter, after, hops), this.directory.runtime.settings)
    return headReply(store.complete ? Outcome.COMPLETE : Outcome.PARTIAL, { page })
  }
}
