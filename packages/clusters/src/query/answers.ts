/** What a head, or for a type without one the root, says to an inquiry. */
import { toPage, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import type { Cluster } from '../cluster/cluster.ts'
import type { Leader } from '../group/leader.ts'
import { Outcome, Subject, type Answer, type Inquiry } from '../methods.ts'
import type { Node } from '../node.ts'
import { gather } from './gather.ts'

const LIST_PAGE = 256

export function answerOf(outcome: Outcome, fields?: Partial<Answer>): Answer {
  return { outcome, members: [], types: [], more: false, path: [], ...fields }
}

/** Whether the answer is that there is no such type, with or without room for it. */
export function isAbsent(outcome: Outcome): boolean {
  return outcome === Outcome.NONE || outcome === Outcome.FULL
}

export function* answerAsHead(node: Node, cluster: Cluster, inquiry: Inquiry): Task<Answer> {
  const { catalogue, group } = cluster
  const { leader } = group
  if (leader === undefined || catalogue === undefined) return answerOf(Outcome.RETRY)
  const { subject, filter = {}, after, hops, offer } = inquiry
  const term = hops > 1 ? leader.term : undefined
  const outcome = catalogue.complete ? Outcome.COMPLETE : Outcome.PARTIAL

  switch (subject) {
    case Subject.HEAD:
    case Subject.HOST:
      return answerOf(Outcome.COMPLETE, { term: leader.term })
    case Subject.OFFER:
      if (offer !== undefined) yield* node.broadcaster.inject(cluster.type, offer)
      return answerOf(Outcome.COMPLETE, { term })
    case Subject.MEMBERS: {
      const [members, more] = pageOf(catalogue.members, ({ peer }) => peer, after?.holder)
      return answerOf(outcome, { members, more, term })
    }
    case Subject.MATCHES: {
      if (group.bulletin.indexed) {
        const page = toPage(catalogue.read(filter, after, hops), node.runtime.settings)
        return answerOf(outcome, { page, term })
      }
      const members = inquiry.inside ? fellowsOf(leader, group.fanout) : undefined
      const { tickets } = catalogue
      const { replyTo } = inquiry
      const request = { type: cluster.type, termId: leader.term.id, filter, after, hops, replyTo }
      const gathered = yield* gather(node, { ...request, solo: members !== undefined })
      const everyone = members !== undefined || gathered.tickets === tickets
      const valid = everyone && leader.inOffice && cluster.serving
      return answerOf(valid ? outcome : Outcome.PARTIAL, {
        page: gathered.page,
        members: members ?? [],
        term
      })
    }
    default:
      return answerOf(Outcome.RETRY)
  }
}

export function answerAsRoot({ top, maxTypes }: Node, root: Leader, inquiry: Inquiry): Answer {
  const { subject, type, after } = inquiry
  if (!root.sound) return answerOf(Outcome.RETRY)
  if (subject === Subject.TYPES) {
    const names = top.table.values().map((head) => head.type)
    const [types, more] = pageOf(names, (name) => name, after?.value)
    return answerOf(root.recoveryMs > 0 ? Outcome.PARTIAL : Outcome.COMPLETE, { types, more })
  }
  if (subject === Subject.HEAD) top.registry?.sought(type)
  if (top.table.get(type) !== undefined || root.recoveryMs > 0) return answerOf(Outcome.VACANT)
  return answerOf(top.table.size < maxTypes ? Outcome.NONE : Outcome.FULL)
}

/** The other members, if a member can ask them all itself: they are few, and none is a client. */
function fellowsOf({ roster }: Leader, fanout: number): Contact[] | undefined {
  if (roster.size > Math.min(fanout + 1, LIST_PAGE)) return undefined
  const others = roster.values().filter(({ number }) => number !== 0)
  return others.every(({ capacity }) => capacity > 0) ? others.map((m) => m.contact) : undefined
}

function pageOf<T>(items: T[], keyOf: (item: T) => string, after = ''): [T[], boolean] {
  const rest = items.filter((item) => keyOf(item) > after)
  rest.sort((a, b) => (keyOf(a) < keyOf(b) ? -1 : 1))
  return [rest.slice(0, LIST_PAGE), rest.length > LIST_PAGE]
}
