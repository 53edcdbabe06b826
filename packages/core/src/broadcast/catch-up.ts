import { all, within, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import type { Audience } from './audience.ts'
import { CATCH_UP, type Mark } from './methods.ts'
import { fetchFrom } from './repair.ts'
import type { Stream } from './stream.ts'

interface Parts {
  runtime: Runtime
  audiences: ReadonlyMap<string, Audience>
  /** Takes in marks, and returns the streams of those that are genuine */
  noteAll: (marks: Mark[], from: string) => Task<Set<Stream>>
}

/**
 * Compares recent streams between a node and its new parent, and has each fetch what it lacks. Repair
 * would also find the packets that slipped past them during the change, but only after a second or two.
 */
export class CatchUp {
  private readonly parts: Parts

  constructor(parts: Parts) {
    this.parts = parts
    parts.runtime.endpoint.serve(CATCH_UP, ({ audience, marks }, from) =>
      this.answer(audience, marks, { peer: from, addresses: [] })
    )
  }

  *with(parent: Contact, audience: string): Task {
    const { audiences, runtime } = this.parts
    const marks = audiences.get(audience)?.recentMarks()
    if (marks === undefined) return
    // An older release never replies
    const asking = runtime.endpoint.ask(parent, CATCH_UP, { audience, marks })
    const reply = yield* within(runtime.timing.suspicionMs, asking)
    if (reply !== undefined) yield* this.fetchMissing(audience, reply.marks, parent)
  }

  private *answer(
    audience: string,
    marks: Mark[],
    child: Contact
  ): Task<{ audience: string; marks: Mark[] }> {
    yield* this.fetchMissing(audience, marks, child)
    return { audience, marks: this.parts.audiences.get(audience)?.recentMarks() ?? [] }
  }

  private *fetchMissing(name: string, marks: Mark[], source: Contact): Task {
    const { audiences, noteAll } = this.parts
    const own = marks.filter(({ stream }) => stream.audience === name)
    const streams = [...(yield* noteAll(own, source.peer))]
    const audience = audiences.get(name)
    if (audience !== undefined)
      yield* all(streams.map((stream) => fetchFrom(audience, stream, source)))
  }
}
