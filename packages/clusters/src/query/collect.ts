import { Collector, fromPage, sleep } from '@libp2p-overlays/core/protocol'
import type { Filter, Found, Page, Sink, Task } from '@libp2p-overlays/core/protocol'
import type { Node } from '../node.ts'

/** What came of one attempt to get the page that follows a cursor. */
export interface Reply {
  complete: boolean
  page?: Page
  path: string[]
}

/** Gives a sink this node's own matches, then page after page, each asked for until it is complete. */
export function* collect(
  { runtime, holdings }: Node,
  type: string,
  filter: Filter,
  sink: Sink<Found>,
  ask: (collector: Collector) => Task<Reply>
): Task {
  const collector = new Collector(runtime, sink)
  yield* collector.own(holdings.of(type), filter)
  for (let attempt = 0; ;) {
    const { complete, page, path } = yield* ask(collector)
    if (complete) {
      sink.progress({ kind: 'path', path })
      if (yield* collector.complete(fromPage(page))) return
      attempt = 0
      // A node that reads its own index never waits for the network, and must let other events in
      if (path.length === 0) yield* sleep(0)
    } else {
      yield* collector.partial(fromPage(page).found)
      sink.progress({ kind: 'retry' })
      yield* runtime.backoff(attempt++, runtime.timing.suspicionMs)
    }
  }
}
