import type { Directory, Index, Write } from '@libp2p-overlays/clusters'
import { Signal } from '@libp2p-overlays/core/protocol'
import type { Contact, Filter, Found, Holdings, Sink, Task } from '@libp2p-overlays/core/protocol'
import type { Broadcasts } from './broadcasts.ts'
import type { HupOptions, HupQueryOptions } from './options.ts'
import { Queries } from './query/index.ts'
import { Joiner, type Trees } from './tree/index.ts'

interface Parts {
  directory: Directory
  holdings: Holdings
  trees: Trees
  broadcasts: Pick<Broadcasts, 'join' | 'leave' | 'expire'>
  options: Required<HupOptions>
}

/** An index in which resources stay with their holders, and summaries lead a query to them. */
export class SummaryIndex implements Index<HupQueryOptions> {
  readonly trees: Trees

  private readonly parts: Parts
  private readonly joiner: Joiner
  private readonly queries: Queries
  private readonly joined = new Signal()
  private inTree = false

  constructor(parts: Parts) {
    this.parts = parts
    this.trees = parts.trees
    this.joiner = new Joiner(parts)
    this.queries = new Queries(parts.directory, parts.holdings, parts.trees)
  }

  start(): void {
    const { broadcasts, directory, holdings } = this.parts
    this.trees.own.rebuild()
    for (const type of holdings.types()) broadcasts.join(type)
    directory.runtime.run(this.joinTree())
    directory.runtime.run(broadcasts.expire())
  }

  ready(): Task {
    return this.joined.until(() => this.inTree)
  }

  *write({ announced = [], retracted = [], joined = [], left = [] }: Write): Task {
    const { broadcasts, directory, trees } = this.parts
    const adds = announced.length + joined.length > 0
    for (const type of joined) broadcasts.join(type)
    if (adds) trees.own.add(joined, announced)
    const { summary } = trees.own
    if (retracted.length > 0) trees.own.shrink()
    for (const type of left) if (broadcasts.leave(type)) trees.own.rebuild()
    trees.capability.review()
    directory.runtime.host.emit({ kind: 'status' })
    // Only a holder answers for its resources, so nobody waits for the news that one has gone.
    if (adds) yield* trees.flush()
    else if (trees.own.summary !== summary) for (const node of trees.all()) node.upload()
  }

  republish(): Task {
    return this.trees.flush()
  }

  find(type: string, filter: Filter, sink: Sink<Found>, { ttl }: HupQueryOptions): Task {
    return this.queries.find(type, filter, sink, ttl)
  }

  members(type: string, sink: Sink<Contact>): Task {
    return this.queries.members(type, sink)
  }

  types(sink: Sink<string>): Task {
    return this.queries.types(sink)
  }

  private *joinTree(): Task {
    const { directory } = this.parts
    yield* directory.changes.until(() => directory.running)
    yield* this.joiner.join()
    this.inTree = true
    this.joined.notify()
  }
}
