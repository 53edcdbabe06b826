/** How a member gets a position in its tree, and a new one when its capability changes. */
import { within, type Task } from '@libp2p-overlays/core/protocol'
import { FIND_TOKEN, RANK, type Ranking, type Token, type TokenSearch } from '../methods.ts'
import { MAX_HOPS } from '../peer.ts'
import type { Branch } from './branch.ts'
import { VOLUNTEER } from './capability.ts'

const NO_TOKEN: Token = { termId: 0, generation: 0 }

export function* keepRank(branch: Branch): Task {
  const { group, type: tree } = branch.cluster
  const { capability } = branch.peer
  const { endpoint, settings, timing } = group.runtime
  const due = (): boolean =>
    group.state === 'following' &&
    !group.isClient &&
    capability.rank > 0 &&
    capability.rank !== group.member?.rank

  for (let attempt = 0; ; attempt++) {
    if (!due()) attempt = 0
    yield* group.changed.until(due)
    const seeking = !settings.shortcuts && branch.site?.position === undefined
    const token = seeking ? yield* findToken(branch, { tree, hops: 0 }) : undefined
    const { term, member } = group
    if (term !== undefined && member !== undefined && token?.generation !== 0) {
      const { rank } = capability
      const verdict = yield* endpoint.ask(term.leader, RANK, {
        tree,
        ticket: member.ticket,
        rank,
        token
      })
      if (verdict?.accepted === true) {
        yield* within(
          timing.heartbeatMs,
          group.changed.until(() => group.member?.rank === rank)
        )
        continue
      }
    }
    yield* group.runtime.backoff(attempt, timing.heartbeatMs)
  }
}

export function* findToken(branch: Branch | undefined, { tree, hops }: TokenSearch): Task<Token> {
  if (branch?.site === undefined || hops >= MAX_HOPS) return NO_TOKEN
  const { site, plan } = branch
  const { term, leader, runtime } = branch.cluster.group
  if (site.token !== 0) return { termId: term?.id ?? 0, generation: site.token }
  const next = plan === undefined ? site.parent : leader?.roster.get(plan.tokenHolder.peer)?.contact
  const onward = { tree, hops: hops + 1 }
  return (next && (yield* runtime.endpoint.ask(next, FIND_TOKEN, onward))) ?? NO_TOKEN
}

/**
 * The super node's part. The token may have moved on since it was found, as in a crowd it will have, but
 * one that has been replaced is dead.
 */
export function grantRank(
  branch: Branch | undefined,
  { ticket, rank, token }: Ranking,
  from: string
): boolean {
  const leader = branch?.cluster.group.leader
  const member = leader?.roster.get(from)
  if (leader === undefined || member?.ticket !== ticket || member.capacity === 0) return false
  const live = token?.termId === leader.term.id && token.generation === branch?.plan?.generation
  if (rank === 0 || rank > VOLUNTEER || (token !== undefined && !live)) return false
  leader.rerank(from, rank)
  return true
}
