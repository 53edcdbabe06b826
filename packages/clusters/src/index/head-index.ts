import {
  type Collector,
  type Holdings,
  type Reply,
  type Task
} from '@libp2p-overlays/core/protocol'
import { isAbsent, type Directory, type Question } from '../directory/index.ts'
import { read } from '../query/index.ts'
import { matchesReply } from '../store/index.ts'
import { Outcome, Subject } from '../wire/index.ts'
import { Gatherer } from './gather.ts'
import type { Index } from './interface.ts'
import { ClusterIndexes } from './cluster-indexes.ts'
import { perTypeIndex } from './per-type.ts'

/**
 * An index in which each type's head answers for the whole type. With shortcuts the members upload their
 * resources to it, so a lookup is one round trip. Without, it asks them for each query, as in the papers.
 *
 * @param directReplies - Whether a holder that is asked answers the requester itself.
 */
export function headIndex(
  directory: Directory,
  holdings: Holdings,
  { directReplies }: { directReplies: boolean }
): Index<{ anonymous?: boolean }> {
  const { router, runtime } = directory
  const { settings } = runtime
  const gatherer = new Gatherer({ directory, holdings, directReplies })
  const indexes = new ClusterIndexes(directory, holdings, (_, registration) => ({
    registration,
    // Only the head answers, and it has its lease from the root.
    needsLease: false,
    indexedAtHead: settings.shortcuts,
    mark: (values: string[] = []) => registration.uploader.mark(values),
    flush: () => registration.uploader.flush()
  }))

  router.handle(Subject.MATCHES, {
    answer(request, cluster, leader) {
      const store = indexes.get(cluster.type)?.registration.store
      return store !== undefined && !cluster.group.info.indexed
        ? gatherer.answerAsHead(request, cluster, leader, store)
        : indexes.answer(cluster.type, (own) => matchesReply(own, request, settings))
    },
    answerAsBackup: (request) =>
      indexes.backups.answer(request, (copy) => matchesReply(copy, request, settings))
  })

  function* ask(question: Question, collector: Collector, anonymous: boolean): Task<Reply> {
    let asking
    if (anonymous) asking = router.askAnonymously(question)
    else if (settings.shortcuts) asking = router.ask(question)
    else asking = gatherer.ask(question, collector)
    const { outcome, page, path } = yield* asking
    return { complete: outcome === Outcome.COMPLETE || isAbsent(outcome), page, path }
  }

  return {
    ...perTypeIndex(router, indexes),
    find(type, filter, sink, { anonymous = false }) {
      // This is one route, because the router tries its several ways to the head by itself.
      const routes = (collector: Collector): Task<Reply>[] => [
        ask(
          { subject: Subject.MATCHES, type, filter, after: collector.cursor },
          collector,
          anonymous
        )
      ]
      return read(directory, { filter, own: holdings.of(type), routes }, sink)
    }
  }
}
