import { all, within, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import { CATCH_UP, type Mark } from './methods.ts'
import type { Receiver } from './receiver.ts'
import { fetchFrom } from './repair.ts'
import type { Spreader } from './spreader.ts'

type Services = Pick<Runtime, 'endpoint' | 'timing'>

/**
 * Compares recent streams between a node and its new parent, and has each fetch what it lacks. Repair
 * would also find the packets that slipped past them during the change, but only after a second or two.
 */
export class CatchUp {
  private readonly runtime: Services
  private readonly receiver: Pick<Receiver, 'audiences' | 'noteAll'>

  constructor(
    runtime: Services,
    receiver: Pick<Receiver, 'audiences' | 'noteAll'>,
    spreader: Pick<Spreader, 'polled'>
  ) {
    this.runtime = runtime
    this.receiver = receiver
    runtime.endpoint.serve(CATCH_UP, ({ audience, marks, polling }, from) => {
      if (polling === true) spreader.polled?.(audience)
      return this.answer(audience, marks, { peer: from, addresses: [] })
    })
  }

  /** @param polling - Is set if the peer only stands in for a silent parent */
  *with(parent: Contact, audience: string, polling?: true): Task {
    const { runtime, receiver } = this
    const marks = receiver.audiences.get(audience)?.recentMarks()
    if (marks === undefined) return
    // An older release never replies
    const asking = runtime.endpoint.ask(parent, CATCH_UP, { audience, marks, polling })
    const reply = yield* within(runtime.timing.suspicionMs, asking)
    if (reply !== undefined) yield* this.fetchMissing(audience, reply.marks, parent)
  }

  private *answer(
    audience: string,
    marks: Mark[],
    child: Contact
  ): Task<{ audience: string; marks: Mark[] }> {
    yield* this.fetchMissing(audience, marks, child)
    return { audience, marks: this.receiver.audiences.get(audience)?.recentMarks() ?? [] }
  }

  private *fetchMissing(name: string, marks: Mark[], source: Contact): Task {
    const own = marks.filter(({ stream }) => stream.audience === name)
    const streams = [...(yield* this.receiver.noteAll(own, source.peer))]
    const audience = this.receiver.audiences.get(name)
    if (audience !== undefined)
      yield* all(streams.map((stream) => fetchFrom(audience, stream, source)))
  }
}
