import { all, collect, fromPage, mergePages, Signal } from '@libp2p-overlays/core/protocol'
import type {
  Collector,
  Contact,
  Filter,
  Found,
  Reply,
  Sink,
  Task
} from '@libp2p-overlays/core/protocol'
import { DELIVER, GATHER, Outcome, Subject, type Answer, type Inquiry } from '../methods.ts'
import type { Node } from '../node.ts'
import { isAbsent } from './answers.ts'
import type { Question } from './router.ts'

/** Matches from holders that may wait for a slow reader. Any more come by way of the head. */
const MAX_DELIVERED = 4096

interface Mailbox {
  found: Found[]
  arrived: Signal
}

/** The requester's side of `lookup`, `search`, `members` and `types`. */
export class Queries {
  private readonly node: Node
  private readonly mailboxes = new Map<number, Mailbox>()

  constructor(node: Node) {
    this.node = node
    node.runtime.endpoint.answer(DELIVER, ({ queryId, page }, from) => {
      const mailbox = this.mailboxes.get(queryId)
      if (mailbox === undefined || mailbox.found.length >= MAX_DELIVERED) return { accepted: false }
      mailbox.found.push(...fromPage(page).found.filter(({ holder }) => holder.peer === from))
      mailbox.arrived.notify()
      return { accepted: true }
    })
  }

  find(type: string, filter: Filter, sink: Sink<Found>, anonymous: boolean): Task {
    const { runtime, holdings } = this.node
    return collect(runtime, holdings.of(type), filter, sink, (collector) =>
      this.ask(
        { subject: Subject.MATCHES, type, filter, after: collector.cursor },
        collector,
        anonymous
      )
    )
  }

  *members(type: string, sink: Sink<Contact>): Task {
    let after: Inquiry['after']
    for (let more = true; more;) {
      const question = { subject: Subject.MEMBERS, type, after }
      const answer = yield* this.node.router.insist(() => question, sink)
      yield* sink.take(answer.members)
      after = { value: '', holder: answer.members.at(-1)?.peer ?? '' }
      more = answer.more
    }
  }

  *types(sink: Sink<string>): Task {
    let after: Inquiry['after']
    for (let more = true; more;) {
      const question = { subject: Subject.TYPES, type: '', after }
      const answer = yield* this.node.router.insist(() => question, sink)
      yield* sink.take(answer.types)
      after = { value: answer.types.at(-1) ?? '', holder: '' }
      more = answer.more
    }
  }

  private *ask(question: Question, collector: Collector, anonymous: boolean): Task<Reply> {
    const { router, runtime } = this.node
    const { outcome, page, path } = yield* anonymous
      ? router.attemptAnonymously(question)
      : runtime.settings.shortcuts
        ? router.attempt(question)
        : this.askAsInPaper(question, collector)
    return { complete: isAbsent(outcome) || outcome === Outcome.COMPLETE, page, path }
  }

  /** One attempt, in which holders may answer this node directly, or be asked by it. */
  private *askAsInPaper(question: Question, collector: Collector): Task<Answer> {
    const { runtime, router, shape, clusters } = this.node
    const inside = clusters.get(question.type)?.group.state === 'following'
    const direct =
      shape.directReplies && !runtime.settings.clientMode && question.after === undefined
    const queryId = runtime.nonce()
    const replyTo = direct ? { contact: runtime.host.contact(), queryId } : undefined
    const mailbox: Mailbox = { found: [], arrived: new Signal() }
    let answer: Answer | undefined

    const ask = function* (node: Node): Task {
      const first = yield* router.attempt({ ...question, inside, replyTo })
      answer = first.members.length === 0 ? first : yield* askFellows(node, question, first)
      mailbox.arrived.notify()
    }
    const read = function* (): Task {
      while (answer === undefined || mailbox.found.length > 0) {
        if (mailbox.found.length === 0) yield* mailbox.arrived.wait()
        yield* collector.partial(mailbox.found.splice(0))
      }
    }
    this.mailboxes.set(queryId, mailbox)
    try {
      yield* all([ask(this.node), read()])
    } finally {
      this.mailboxes.delete(queryId)
    }
    return answer as Answer
  }
}

/** Inside a small cluster every member is one hop away. The head has said who they are. */
function* askFellows({ runtime }: Node, question: Question, answer: Answer): Task<Answer> {
  const { type, filter = {}, after } = question
  const request = { type, termId: 0, filter, after, hops: 1, solo: true }
  const fellows = answer.members.filter(({ peer }) => peer !== runtime.peer)
  const replies = yield* all(fellows.map((fellow) => runtime.endpoint.ask(fellow, GATHER, request)))

  const outcome = replies.includes(undefined) ? Outcome.PARTIAL : answer.outcome
  return { ...answer, outcome, page: mergePages(runtime, [answer, ...replies]) }
}
