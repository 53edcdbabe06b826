import { sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Filter } from '../wire/core.ts'
import { Collector } from './collector.ts'
import { fromPage, type Page } from './pages.ts'
import type { ResourceIndex } from './resource-index.ts'
import type { Found, Sink } from './sink.ts'

/** The result of one attempt to get the page that follows a cursor. */
export interface Reply {
  complete: boolean
  page?: Page
  path: string[]
}

/**
 * Runs a query. It gives the sink this node's own matches, and then asks for one page after another.
 * Each page is asked for again until an answer is complete.
 */
export function* collect(
  runtime: Pick<Runtime, 'backoff' | 'host' | 'peer' | 'timing'>,
  own: ResourceIndex | undefined,
  filter: Filter,
  sink: Sink<Found>,
  ask: (collector: Collector) => Task<Reply>
): Task {
  const collector = new Collector(runtime, sink)
  yield* collector.own(own, filter)
  for (let attempt = 0; ;) {
    const { complete, page, path } = yield* ask(collector)
    const results = fromPage(page)
    if (complete && collector.advances(results)) {
      sink.progress({ kind: 'path', path })
      if (yield* collector.complete(results)) return
      attempt = 0
      // A node that reads its own index never waits for the network, and must let other events in
      if (path.length === 0) yield* sleep(0)
    } else {
      yield* collector.partial(results.found)
      sink.progress({ kind: 'retry' })
      yield* runtime.backoff(attempt++, runtime.timing.suspicionMs)
    }
  }
}
