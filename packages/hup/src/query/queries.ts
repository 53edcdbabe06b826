import { collect } from '@libp2p-overlays/core/protocol'
import type { Contact, Filter, Found, Sink, Task } from '@libp2p-overlays/core/protocol'
import { DESCEND, STEP, Subject, Way, type Question } from '../methods.ts'
import type { Peer } from '../peer.ts'
import { descend } from './descent.ts'
import { indexOf } from './own.ts'
import { Surveyor } from './surveyor.ts'
import { walk } from './walk.ts'

/** The requester's side of `lookup`, `search`, `members` and `types`. */
export class Queries {
  private readonly peer: Peer
  private readonly surveyor: Surveyor

  constructor(peer: Peer) {
    this.peer = peer
    this.surveyor = new Surveyor(peer)
    const { endpoint } = peer.mesh.runtime
    endpoint.serve(DESCEND, (descent) => descend(peer.branchOf(descent.tree), descent))
    endpoint.serve(STEP, (step) => walk(peer, step))
  }

  find(type: string, filter: Filter, sink: Sink<Found>, ttl: number | undefined): Task {
    const question = { subject: Subject.MATCHES, type, filter }
    return ttl === undefined ? this.survey(question, sink) : this.walk(question, sink, ttl)
  }

  members(type: string, sink: Sink<Contact>): Task {
    const question = { subject: Subject.MEMBERS, type, filter: {} }
    return this.survey(
      question,
      mapped(sink, ({ holder }) => holder)
    )
  }

  types(sink: Sink<string>): Task {
    const question = { subject: Subject.TYPES, type: '', filter: {} }
    return this.survey(
      question,
      mapped(sink, ({ value }) => value)
    )
  }

  private survey(question: Question, sink: Sink<Found>): Task {
    const { peer, surveyor } = this
    // A type has no holder by which this node's own could be told from another's
    const own = question.subject === Subject.TYPES ? undefined : indexOf(peer, question)
    return collect(peer.mesh.runtime, own, question.filter, sink, ({ cursor }) =>
      surveyor.attempt({ ...question, after: cursor })
    )
  }

  /** Towards the abler nodes, and only if they have nothing, towards the less able. */
  private *walk(question: Question, sink: Sink<Found>, ttl: number): Task {
    const { peer } = this
    let found = 0
    const counting = mapped(sink, (match) => {
      found++
      return match
    })
    for (const way of [Way.UP, Way.DOWN]) {
      if (found > 0) return
      yield* collect(
        peer.mesh.runtime,
        indexOf(peer, question),
        question.filter,
        counting,
        function* ({ cursor }) {
          const step = { question: { ...question, after: cursor }, hops: 0, ttl, way }
          return { complete: true, page: (yield* walk(peer, step)).page, path: [] }
        }
      )
    }
  }
}

function mapped<T>(sink: Sink<T>, convert: (match: Found) => T): Sink<Found> {
  return {
    take: (batch) => sink.take(batch.map(convert)),
    progress: (event) => {
      sink.progress(event)
    }
  }
}
