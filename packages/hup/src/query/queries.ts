import { read, type Directory } from '@libp2p-overlays/clusters'
import { collect } from '@libp2p-overlays/core/protocol'
import type { Contact, Filter, Found, Holdings, Sink, Task } from '@libp2p-overlays/core/protocol'
import type { Trees } from '../tree/index.ts'
import {
  DESCEND,
  STEP,
  Subject,
  Way,
  type Findings,
  type Question,
  type Step
} from '../wire/index.ts'
import { descend } from './descent.ts'
import { ownIndex, type Self } from './own.ts'
import { Searcher } from './searcher.ts'
import { walk } from './walk.ts'

/** Starts this node's own queries, and answers those that pass through it. */
export class Queries {
  private readonly directory: Directory
  private readonly self: Self
  private readonly searcher: Searcher
  private readonly step: (step: Step) => Task<Findings>

  constructor(
    directory: Directory,
    holdings: Holdings,
    trees: Pick<Trees, 'backupOf' | 'get' | 'home'>
  ) {
    const { runtime, table } = directory
    const self = { runtime, holdings }
    this.directory = directory
    this.self = self
    this.searcher = new Searcher(directory, trees)
    this.step = function* (step) {
      return yield* walk(self, trees.home(), table.heads, step)
    }
    runtime.endpoint.serve(STEP, this.step)
    runtime.endpoint.serve(DESCEND, (descent) => descend(self, trees.get(descent.tree), descent))
  }

  find(type: string, filter: Filter, sink: Sink<Found>, ttl: number | undefined): Task {
    const question = { subject: Subject.MATCHES, type, filter }
    return ttl === undefined ? this.search(question, sink) : this.walk(question, sink, ttl)
  }

  members(type: string, sink: Sink<Contact>): Task {
    return this.search(
      { subject: Subject.MEMBERS, type, filter: {} },
      mapped(sink, ({ holder }) => holder)
    )
  }

  types(sink: Sink<string>): Task {
    return this.search(
      { subject: Subject.TYPES, type: '', filter: {} },
      mapped(sink, ({ value }) => value)
    )
  }

  private search(question: Question, sink: Sink<Found>): Task {
    const { filter, subject } = question
    // A type has no holder by which this node's own could be told from another's, so all come in the pages.
    const own = subject === Subject.TYPES ? undefined : ownIndex(this.self, question)
    let attempts = 0
    return read(
      this.directory,
      {
        filter,
        own,
        routes: ({ cursor }) =>
          this.searcher.routes({ ...question, after: cursor, first: attempts++ === 0 })
      },
      sink
    )
  }

  /** Walks towards the more capable nodes and, only if they have nothing, towards the less capable. */
  private *walk(question: Question, sink: Sink<Found>, ttl: number): Task {
    const { self, step } = this
    let found = 0
    const counting = mapped(sink, (match) => {
      found++
      return match
    })
    for (const way of [Way.UP, Way.DOWN]) {
      if (found > 0) return
      // A walk promises nothing about what it has not found, so each of its pages is final.
      yield* collect(
        self.runtime,
        ownIndex(self, question),
        question.filter,
        counting,
        function* ({ cursor }) {
          const { page } = yield* step({
            question: { ...question, after: cursor },
            hops: 0,
            ttl,
            way
          })
          return { complete: true, page, path: [] }
        }
      )
    }
  }
}

function mapped<T>(sink: Sink<T>, convert: (match: Found) => T): Sink<Found> {
  return {
    take: (batch) => sink.take(batch.map(convert)),
    progress: (event) => sink.progress(event)
  }
}
