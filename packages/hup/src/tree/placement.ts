/** How a member gets a position in its tree, and a new one when its capability changes. */
import { within, type Task } from '@libp2p-overlays/core/protocol'
import {
  FIND_TOKEN,
  MAX_HOPS,
  RANK,
  type RankRequest,
  type Token,
  type TokenSearch
} from '../wire/index.ts'
import { VOLUNTEER, type Capability } from './capability.ts'
import type { TreeNode } from './tree-node.ts'

const NO_TOKEN: Token = { termId: 0, generation: 0 }

/** Tells the super node whenever this node's rank differs from the one on the roster. */
export function* keepRank(node: TreeNode, capability: Capability): Task {
  const { group } = node
  const { name: tree, runtime } = group
  const { endpoint, settings, timing } = runtime
  const mustTell = (): boolean =>
    group.state === 'following' &&
    !group.isClient &&
    capability.rank > 0 &&
    capability.rank !== group.member?.rank

  for (let attempt = 0; ; attempt++) {
    if (!mustTell()) attempt = 0
    yield* group.changed.until(mustTell)
    const needsToken = !settings.shortcuts && node.links?.position === undefined
    const token = needsToken ? yield* findToken(node, { tree, hops: 0 }) : undefined
    const { term, member } = group
    if (term !== undefined && member !== undefined && token?.generation !== 0) {
      const { rank } = capability
      const reply = yield* endpoint.ask(term.leader, RANK, {
        tree,
        ticket: member.ticket,
        rank,
        token
      })
      if (reply?.accepted === true) {
        yield* within(
          timing.heartbeatMs,
          group.changed.until(() => group.member?.rank === rank)
        )
        continue
      }
    }
    yield* runtime.backoff(attempt, timing.heartbeatMs)
  }
}

/**
 * Climbs the tree until it meets the token, or the super node, which passes the search to the
 * token's holder.
 */
export function* findToken(node: TreeNode | undefined, { tree, hops }: TokenSearch): Task<Token> {
  if (node?.links === undefined || hops >= MAX_HOPS) return NO_TOKEN
  const { links, heap } = node
  const { term, leader, runtime } = node.group
  if (links.token !== 0) return { termId: term?.id ?? 0, generation: links.token }
  const next =
    heap === undefined ? links.parent : leader?.roster.get(heap.tokenHolder.peer)?.contact
  return (
    (next && (yield* runtime.endpoint.ask(next, FIND_TOKEN, { tree, hops: hops + 1 }))) ?? NO_TOKEN
  )
}

/**
 * The super node's part. It accepts a token that has moved on since it was found, as it will have when many
 * join at once. It refuses one that has been replaced.
 */
export function grantRank(
  node: TreeNode | undefined,
  { ticket, rank, token }: RankRequest,
  from: string
): boolean {
  const leader = node?.group.leader
  const member = leader?.roster.get(from)
  if (leader === undefined || member?.ticket !== ticket || member.capacity === 0) return false
  const isCurrent = token?.termId === leader.term.id && token.generation === node?.heap?.generation
  if (rank === 0 || rank > VOLUNTEER || (token !== undefined && !isCurrent)) return false
  // A silent member could not tell new neighbours who its others are, so broadcasts could not go round it.
  if (member.rank > 0 && leader.suspects.length > 0) return false
  leader.rerank(from, rank)
  return true
}
