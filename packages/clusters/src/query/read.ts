import { collect } from '@libp2p-overlays/core/protocol'
import type {
  Collector,
  Filter,
  Found,
  Reply,
  ResourceIndex,
  Runtime,
  Sink,
  Task
} from '@libp2p-overlays/core/protocol'
import type { RootView } from '../root/index.ts'
import { firstReply, type Route } from './routing.ts'

interface Reading {
  filter: Filter
  /** This node's own resources of the type. It yields their matches itself, before it asks anyone. */
  own: ResourceIndex | undefined
  /** The ways to ask for the page that follows the collector's cursor, the best first. */
  routes(collector: Collector): Iterable<Route<Reply>>
}

/** Gives the sink each match once, and ends when there is certainly no other. */
export function read(
  { runtime, view }: { runtime: Runtime; view: Pick<RootView, 'convergenceMs'> },
  reading: Reading,
  sink: Sink<Found>
): Task {
  return collect(runtime, reading.own, reading.filter, sink, function* (collector) {
    const reply = (yield* firstReply(reading.routes(collector))) ?? { complete: false, path: [] }
    return view.convergenceMs === 0 ? reply : { ...reply, complete: false }
  })
}
