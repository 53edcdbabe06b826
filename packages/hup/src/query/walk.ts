/**
 * The paper's query: up and along each level, across to the other super nodes, then down and along
 * each level.
 */
import type { Heads } from '@libp2p-overlays/clusters'
import { all, mergePages, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import type { Links } from '../links.ts'
import { MAX_TTL } from '../options.ts'
import type { TreeNode } from '../tree/index.ts'
import { STEP, Way, type Findings, type Step } from '../wire/index.ts'
import { askChildren } from './descent.ts'
import type { Self } from './own.ts'

type Turn = [to: Contact | undefined, way: Way]

/** @param superNodes - The head table, which only a super node has and needs. */
export function* walk(
  self: Self,
  node: TreeNode | undefined,
  superNodes: Heads,
  step: Step
): Task<Findings> {
  if (node?.links === undefined) return { answered: [], skipped: [], silent: [] }
  const { runtime } = self
  const { question, hops, ttl, way } = step
  const isSuperNode = node.links.parent === undefined
  const others = isSuperNode ? superNodes.contacts.filter((to) => to?.peer !== runtime.peer) : []
  const onward = { question, hops: hops + 1, ttl: Math.min(ttl, MAX_TTL) - 1 }
  const steps = (ttl === 0 ? [] : turnsAt(node.links, others, way)).flatMap(([to, way]) =>
    to === undefined ? [] : [runtime.endpoint.ask(to, STEP, { ...onward, way })]
  )
  // A proxy answers for its guests.
  const guests = node.links.children.filter(({ guest }) => guest)
  const replies = yield* all([askChildren(self, node, guests, question, hops), ...steps])
  return { page: mergePages(runtime, replies), answered: [], skipped: [], silent: [] }
}

function turnsAt(
  { parent, left, right, children }: Links,
  superNodes: (Contact | undefined)[],
  way: Way
): Turn[] {
  const along: Turn[] = [
    [way === Way.RIGHT ? undefined : left, Way.LEFT],
    [way === Way.LEFT ? undefined : right, Way.RIGHT]
  ]
  const down: Turn = [children.find(({ guest }) => !guest)?.contact, Way.DOWN]
  if (way === Way.DOWN) return [...along, down]
  if (way !== Way.UP) return along
  if (parent !== undefined) return [...along, [parent, Way.UP]]
  return [down, ...superNodes.map((to): Turn => [to, Way.DOWN])]
}
