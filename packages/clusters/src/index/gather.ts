import {
  all,
  fromPage,
  mergePages,
  readIndex,
  Signal,
  toPage
} from '@libp2p-overlays/core/protocol'
import type { Collector, Contact, Found, Holdings, Task } from '@libp2p-overlays/core/protocol'
import {
  headReply,
  LIST_PAGE,
  type Cluster,
  type Directory,
  type Question
} from '../directory/index.ts'
import type { Leader } from '../group/index.ts'
import { DELIVER, GATHER, Outcome } from '../wire/index.ts'
import type { Gather, GatherReply, HeadReply, HeadRequest } from '../wire/index.ts'
import type { HeadStore } from '../store/index.ts'

/** How many matches from holders may wait for a slow reader. Any more come by way of the head. */
const MAX_DELIVERED = 4096

interface Parts {
  directory: Pick<Directory, 'clusters' | 'router' | 'runtime'>
  holdings: Holdings
  /** Whether a holder answers the requester itself, rather than back along the way of the request. */
  directReplies: boolean
}

/**
 * The papers' own query, for `shortcuts: false`. The head keeps no resources, so it asks its members, down
 * the cluster's tree. The sum of the tickets in their replies shows whether all have answered.
 */
export class Gatherer {
  private readonly parts: Parts
  /** For each query of this node's that is under way: the matches that holders have sent it directly. */
  private readonly deliveries = new Map<number, { found: Found[]; arrived: Signal }>()

  constructor(parts: Parts) {
    this.parts = parts
    const { endpoint } = parts.directory.runtime
    endpoint.serve(GATHER, (request, from) => this.answerAsMember(request, from))
    endpoint.answer(DELIVER, ({ queryId, page }, from) => {
      const delivered = this.deliveries.get(queryId)
      if (delivered === undefined || delivered.found.length >= MAX_DELIVERED)
        return { accepted: false }
      delivered.found.push(...fromPage(page).found.filter(({ holder }) => holder.peer === from))
      delivered.arrived.notify()
      return { accepted: true }
    })
  }

  /** Makes one attempt as the requester. Holders may answer this node directly, or be asked by it. */
  *ask(question: Question, collector: Collector): Task<HeadReply> {
    const { clusters, runtime } = this.parts.directory
    const inside = clusters.get(question.type)?.group.state === 'following'
    const direct =
      this.parts.directReplies && !runtime.settings.clientMode && question.after === undefined
    const queryId = runtime.nonce()
    const replyTo = direct ? { contact: runtime.host.contact(), queryId } : undefined
    const delivered = { found: [] as Found[], arrived: new Signal() }
    const asking = this.askHead({ ...question, inside, replyTo })
    let reply: HeadReply | undefined

    function* ask(): Task {
      reply = yield* asking
      delivered.arrived.notify()
    }
    function* yieldDelivered(): Task {
      while (reply === undefined || delivered.found.length > 0) {
        if (delivered.found.length === 0) yield* delivered.arrived.wait()
        yield* collector.partial(delivered.found.splice(0))
      }
    }
    this.deliveries.set(queryId, delivered)
    try {
      yield* all([ask(), yieldDelivered()])
    } finally {
      this.deliveries.delete(queryId)
    }
    return reply as HeadReply
  }

  *answerAsHead(
    request: HeadRequest,
    cluster: Cluster,
    leader: Leader,
    store: HeadStore
  ): Task<HeadReply> {
    const { type, filter = {}, after, hops, replyTo, inside } = request
    const { complete, ticketSum } = store
    const members = inside ? membersToAskDirectly(leader, cluster.group.fanout) : undefined
    const solo = members !== undefined
    const { page, tickets } = yield* this.gather({
      type,
      termId: leader.term.id,
      filter,
      after,
      hops,
      replyTo,
      solo
    })
    const certain = complete && (solo || tickets === ticketSum) && leader.active && cluster.serving
    return headReply(certain ? Outcome.COMPLETE : Outcome.PARTIAL, { page, members: members ?? [] })
  }

  /** Asks the head, and then each member that it names. Inside a small cluster all are one hop away. */
  private *askHead(question: Question): Task<HeadReply> {
    const { router, runtime } = this.parts.directory
    const reply = yield* router.ask(question)
    if (reply.members.length === 0) return reply
    const { type, filter = {}, after } = question
    const request = { type, termId: 0, filter, after, hops: 1, solo: true }
    const others = reply.members.filter(({ peer }) => peer !== runtime.peer)
    const replies = yield* all(
      others.map((member) => runtime.endpoint.ask(member, GATHER, request))
    )
    const outcome = replies.includes(undefined) ? Outcome.PARTIAL : reply.outcome
    return { ...reply, outcome, page: mergePages(runtime, [reply, ...replies]) }
  }

  private *answerAsMember(request: Gather, from: string): Task<GatherReply> {
    const assignment = this.parts.directory.clusters.get(request.type)?.group.assignment
    // A request that is taken from the parent only cannot run in a circle while the tree is rearranged.
    const fromParent = assignment?.parent.peer === from && assignment.term.id === request.termId
    return request.solo || fromParent
      ? yield* this.gather(request)
      : { page: { holders: [], items: [] }, tickets: 0 }
  }

  /** This node's matches and its subtree's, with the tickets that show who has answered. */
  private *gather(request: Gather): Task<GatherReply> {
    const { clusters, runtime } = this.parts.directory
    const group = clusters.get(request.type)?.group
    const children = request.solo ? [] : (group?.children.contacts() ?? [])
    const onward = { ...request, hops: request.hops + 1 }
    const replies = yield* all([
      this.readOwn(request, group?.member?.ticket ?? 0),
      ...children.map((child) => runtime.endpoint.ask(child, GATHER, onward))
    ])
    return {
      page: mergePages(runtime, replies),
      tickets: replies.reduce((sum, reply) => (sum + (reply?.tickets ?? 0)) >>> 0, 0)
    }
  }

  private *readOwn(
    { type, filter, after, hops, replyTo }: Gather,
    tickets: number
  ): Task<GatherReply | undefined> {
    const { endpoint, host, settings } = this.parts.directory.runtime
    const own = readIndex(this.parts.holdings.of(type), filter, after, hops, () => host.contact())
    const page = toPage(own, settings)
    if (replyTo !== undefined && own.found.length > 0 && own.next === undefined) {
      const reply = yield* endpoint.ask(replyTo.contact, DELIVER, {
        queryId: replyTo.queryId,
        page
      })
      if (reply?.accepted === true) return { page: { holders: [], items: [] }, tickets }
    }
    return { page, tickets }
  }
}

/** The other members, if a member can ask them all itself: they are few, and none is a client. */
function membersToAskDirectly({ roster }: Leader, fanout: number): Contact[] | undefined {
  if (roster.size > Math.min(fanout + 1, LIST_PAGE)) return undefined
  const others = roster.values().filter(({ number }) => number !== 0)
  return others.every(({ capacity }) => capacity > 0)
    ? others.map(({ contact }) => contact)
    : undefined
}
