/** A query's way down one tree, past the subtrees that cannot match. */
import { all, mergePages, type Task } from '@libp2p-overlays/core/protocol'
import type { Child } from '../links.ts'
import { tracesOfQuery } from '../summary/index.ts'
import type { TreeNode } from '../tree/index.ts'
import { Coverage, DESCEND, MAX_HOPS, Subject } from '../wire/index.ts'
import type { Descent, Findings, Question, SearchReply } from '../wire/index.ts'
import { readOwn, type Self } from './own.ts'

export function* descend(
  self: Self,
  node: TreeNode | undefined,
  { question, hops, edge }: Descent
): Task<Findings> {
  const ticket = node?.group.member?.ticket
  if (node === undefined || ticket === undefined) return { answered: [], skipped: [] }
  const children = node.links?.edge === edge && hops < MAX_HOPS ? node.links.children : []
  const findings = yield* askChildren(self, node, children, question, hops)
  findings.answered.push(ticket)
  return findings
}

/** This node's matches, and those in these children's subtrees. */
export function* askChildren(
  self: Self,
  node: TreeNode,
  children: Child[],
  question: Question,
  hops: number
): Task<Findings> {
  const { runtime } = self
  const traces = tracesOfQuery(question.type, question.filter)
  const skipped: number[] = []
  const requests = children.flatMap(({ contact, edge }) => {
    const known = node.subtree.summaryOf(edge)
    if (known !== undefined) {
      const mayMatch =
        question.subject === Subject.TYPES ? !known.summary.empty : known.summary.mayContain(traces)
      if (!mayMatch) skipped.push(known.checksum)
      if (!mayMatch) return []
    }
    return [
      runtime.endpoint.ask(contact, DESCEND, {
        question,
        hops: hops + 1,
        tree: node.group.name,
        edge
      })
    ]
  })
  const replies = yield* all(requests)
  return {
    page: mergePages(runtime, replies, readOwn(self, question, hops)),
    answered: replies.flatMap((reply) => reply?.answered ?? []),
    skipped: [...skipped, ...replies.flatMap((reply) => reply?.skipped ?? [])]
  }
}

/**
 * The super node's part. It checks the findings against its layout, and asks directly whoever they leave out:
 * the children of a silent node, and the subtrees in which nodes are swapping places.
 */
export function* searchTree(
  node: TreeNode | undefined,
  question: Question,
  hops: number
): Task<SearchReply> {
  const leader = node?.group.leader
  if (node?.heap === undefined || leader === undefined) return { coverage: Coverage.NONE, path: [] }
  const { heap, cluster, group } = node
  const { endpoint, peer: self } = group.runtime
  const knowsAllMembers = (): boolean =>
    leader.active && cluster.serving && leader.uncontested && leader.recoveryMs === 0
  const knewAllMembers = knowsAllMembers()

  const replies: (Findings | undefined)[] = []
  const [tickets, skipped, asked] = [new Set<number>(), new Set<number>(), new Set<string>()]
  const hasAnswered = (peer: string): boolean => tickets.has(leader.roster.get(peer)?.ticket ?? 0)
  function* ask({ peer, edge }: { peer: string; edge: number }): Task {
    asked.add(peer)
    const contact = leader?.roster.get(peer)?.contact
    const descent = { question, hops: peer === self ? hops : hops + 1, tree: group.name, edge }
    const reply = contact && (yield* endpoint.ask(contact, DESCEND, descent))
    replies.push(reply)
    for (const ticket of reply?.answered ?? []) tickets.add(ticket)
    for (const checksum of reply?.skipped ?? []) skipped.add(checksum)
  }
  for (let round = 0; round < MAX_HOPS; round++) {
    const missing = heap.uncovered((peer) => asked.has(peer) || hasAnswered(peer), skipped)
    if (missing.length === 0) break
    yield* all(missing.map(({ peer, edge }) => ask({ peer, edge })))
  }
  const complete =
    knewAllMembers && knowsAllMembers() && heap.uncovered(hasAnswered, skipped).length === 0
  return {
    coverage: complete ? Coverage.COMPLETE : Coverage.PARTIAL,
    page: mergePages(group.runtime, replies),
    path: []
  }
}
