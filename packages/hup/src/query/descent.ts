/** A query's way down one tree, past the subtrees that cannot match. */
import { all, mergePages, type Task } from '@libp2p-overlays/core/protocol'
import type { Child } from '../links.ts'
import { tracesOfQuery } from '../summary/index.ts'
import type { TreeNode } from '../tree/index.ts'
import { DESCEND, MAX_HOPS, Subject } from '../wire/index.ts'
import type { Descent, Findings, Question } from '../wire/index.ts'
import { readOwn, type Self } from './own.ts'

/** The wire takes no more silent members in one reply. */
const MAX_SILENT = 64

export function* descend(
  self: Self,
  node: TreeNode | undefined,
  { question, hops, edge }: Descent
): Task<Findings> {
  const ticket = node?.group.member?.ticket
  if (node === undefined || ticket === undefined) return { answered: [], skipped: [], silent: [] }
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
  const asked = children.filter(({ edge }) => {
    const known = node.subtree.summaryOf(edge)
    if (known === undefined) return true
    const mayMatch =
      question.subject === Subject.TYPES ? !known.summary.empty : known.summary.mayContain(traces)
    if (!mayMatch) skipped.push(known.checksum)
    return mayMatch
  })
  const onward = { question, hops: hops + 1, tree: node.group.name }
  const replies = yield* all(
    asked.map(({ contact, edge }) => runtime.endpoint.ask(contact, DESCEND, { ...onward, edge }))
  )
  return {
    page: mergePages(runtime, replies, readOwn(self, question, hops)),
    answered: replies.flatMap((reply) => reply?.answered ?? []),
    skipped: [...skipped, ...replies.flatMap((reply) => reply?.skipped ?? [])],
    silent: asked
      .flatMap(({ contact }, i) => replies[i]?.silent ?? contact.peer)
      .slice(0, MAX_SILENT)
  }
}
