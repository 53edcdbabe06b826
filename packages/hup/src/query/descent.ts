/** A query's way down one tree, past the branches that cannot match. */
import { all, mergePages, type Task } from '@libp2p-overlays/core/protocol'
import type { Branch } from '../member/branch.ts'
import type { Child } from '../member/site.ts'
import { Coverage, DESCEND, Subject } from '../methods.ts'
import type { Descent, Findings, Question, Result } from '../methods.ts'
import { MAX_HOPS } from '../peer.ts'
import { tracesOfQuery } from '../summary/summary.ts'
import { readOwn } from './own.ts'

export function* descend(
  branch: Branch | undefined,
  { question, hops, edge }: Descent
): Task<Findings> {
  const ticket = branch?.cluster.group.member?.ticket
  if (branch === undefined || ticket === undefined) return { heard: [], skipped: [] }
  const { site } = branch
  const children = site?.edge === edge && hops < MAX_HOPS ? site.children : []
  const findings = yield* consult(branch, children, question, hops)
  findings.heard.push(ticket)
  return findings
}

/** This node's matches, and those of these children's branches. */
export function* consult(
  branch: Branch,
  children: Child[],
  question: Question,
  hops: number
): Task<Findings> {
  const { type: tree, group } = branch.cluster
  const traces = tracesOfQuery(question.type, question.filter)
  const skipped: number[] = []
  const asked = children.flatMap(({ contact, edge }) => {
    const account = branch.subtree.accountOf(edge)
    const barren =
      question.subject === Subject.TYPES
        ? account?.summary.empty
        : account?.summary.admits(traces) === false
    if (account !== undefined && barren === true) {
      skipped.push(account.seal)
      return []
    }
    return [group.runtime.endpoint.ask(contact, DESCEND, { question, hops: hops + 1, tree, edge })]
  })
  const replies = yield* all(asked)
  return {
    page: mergePages(group.runtime, replies, readOwn(branch.peer, question, hops)),
    heard: replies.flatMap((reply) => reply?.heard ?? []),
    skipped: [...skipped, ...replies.flatMap((reply) => reply?.skipped ?? [])]
  }
}

/**
 * The super node's part. It checks the findings against its plan, and asks directly whoever they fail to
 * account for: the children of a silent node, and the branches in which nodes are swapping places.
 */
export function* searchTree(
  branch: Branch | undefined,
  question: Question,
  hops: number
): Task<Result> {
  const leader = branch?.cluster.group.leader
  if (branch?.plan === undefined || leader === undefined)
    return { coverage: Coverage.NONE, path: [] }
  const { plan, cluster } = branch
  const { endpoint, peer: self } = cluster.group.runtime
  const sure = (): boolean =>
    leader.inOffice && cluster.serving && leader.sound && leader.recoveryMs === 0
  const wasSure = sure()

  const replies: (Findings | undefined)[] = []
  const [heard, skipped, asked] = [new Set<number>(), new Set<number>(), new Set<string>()]
  const answered = (peer: string): boolean => heard.has(leader.roster.get(peer)?.ticket ?? 0)
  for (let round = 0; round < MAX_HOPS; round++) {
    const requests = plan
      .uncovered((peer) => asked.has(peer) || answered(peer), skipped)
      .map(function* ({ peer, edge }): Task {
        asked.add(peer)
        const contact = leader.roster.get(peer)?.contact
        const descent = {
          question,
          hops: peer === self ? hops : hops + 1,
          tree: cluster.type,
          edge
        }
        const reply = contact && (yield* endpoint.ask(contact, DESCEND, descent))
        replies.push(reply)
        for (const ticket of reply?.heard ?? []) heard.add(ticket)
        for (const seal of reply?.skipped ?? []) skipped.add(seal)
      })
    if (requests.length === 0) break
    yield* all(requests)
  }
  const complete = wasSure && sure() && plan.uncovered(answered, skipped).length === 0
  return {
    coverage: complete ? Coverage.COMPLETE : Coverage.PARTIAL,
    page: mergePages(cluster.group.runtime, replies),
    path: []
  }
}
