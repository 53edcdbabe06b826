/** Asking a cluster itself, as the papers do, when its head keeps no index. */
import { all, mergePages, readIndex, toPage } from '@libp2p-overlays/core/protocol'
import type { Task } from '@libp2p-overlays/core/protocol'
import { DELIVER, GATHER, type Gather, type Gathered } from '../methods.ts'
import type { Node } from '../node.ts'

export function serveGather(node: Node): void {
  node.runtime.endpoint.serve(GATHER, function* (request, from) {
    const { seat } = node.clusters.get(request.type)?.group ?? {}
    // Taking it from the parent alone keeps it from circling while the tree is rearranged
    const expected = seat?.parent.peer === from && seat.term.id === request.termId
    if (request.solo || expected) return yield* gather(node, request)
    return { page: { holders: [], items: [] }, tickets: 0 }
  })
}

/** This node's matches and its subtree's, with the tickets that show who answered. */
export function* gather(node: Node, request: Gather): Task<Gathered> {
  const group = node.clusters.get(request.type)?.group
  const children = request.solo ? [] : (group?.children.contacts() ?? [])
  const onward = { ...request, hops: request.hops + 1 }
  const replies = yield* all([
    answerOwn(node, request, group?.member?.ticket ?? 0),
    ...children.map((child) => node.runtime.endpoint.ask(child, GATHER, onward))
  ])
  return {
    page: mergePages(node.runtime, replies),
    tickets: replies.reduce((sum, reply) => (sum + (reply?.tickets ?? 0)) >>> 0, 0)
  }
}

function* answerOwn(node: Node, request: Gather, ticket: number): Task<Gathered | undefined> {
  const { endpoint, host } = node.runtime
  const { type, filter, after, hops, replyTo } = request
  const own = readIndex(node.holdings.of(type), filter, after, hops, () => host.contact())
  const page = toPage(own, node.runtime.settings)
  if (replyTo !== undefined && own.found.length > 0 && own.next === undefined) {
    const verdict = yield* endpoint.ask(replyTo.contact, DELIVER, {
      queryId: replyTo.queryId,
      page
    })
    if (verdict?.accepted === true) return { page: { holders: [], items: [] }, tickets: ticket }
  }
  return { page, tickets: ticket }
}
