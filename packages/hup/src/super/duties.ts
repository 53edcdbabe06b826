/** What a super node sees to, beside the plan of its tree. */
import type { Leader } from '@libp2p-overlays/clusters'
import { sleep, type Task } from '@libp2p-overlays/core/protocol'
import type { Branch } from '../member/branch.ts'
import { VOLUNTEER } from '../member/capability.ts'
import { PROMOTE } from '../methods.ts'
import type { Plan } from './plan.ts'

/** Keeps the ablest child first in line, and makes way for it if it is a volunteer. */
export function* keepHeir({ cluster: { group }, peer }: Branch, leader: Leader, plan: Plan): Task {
  const { timing } = group.runtime
  const inLine = (): boolean =>
    plan.ablest === undefined || plan.ablest.peer === leader.line[0]?.peer
  const outranked = (): boolean =>
    plan.ablest?.rank === VOLUNTEER && !peer.options.superNode && leader.sound && leader.replaceable
  for (;;) {
    yield* group.changed.until(() => !inLine() || outranked())
    if (inLine()) break
    if (leader.prefer(plan.ablest?.peer ?? '')) leader.shortenLine()
    // Every member is told of a new line
    yield* sleep(timing.heartbeatMs)
  }
  group.stepDown()
}

/**
 * Has the ablest child found a tree of its own when this one is too large. Only the newest tree does,
 * for that is where full ones send their newcomers.
 */
export function* promote({ cluster, peer }: Branch, leader: Leader, plan: Plan): Task {
  const { changed, maxTypes, runtime, top } = peer.mesh
  const { table } = top
  const outgrown = (): boolean =>
    plan.size > peer.options.maxTreeSize &&
    table.codeOf(cluster.type) === table.size - 1 &&
    table.size < maxTypes
  for (;;) {
    yield* changed.until(() => outgrown() && plan.ablest !== undefined && cluster.serving)
    const heir = leader.roster.get(plan.ablest?.peer ?? '')
    if (heir !== undefined) runtime.endpoint.tell(heir.contact, PROMOTE, { tree: cluster.type })
    yield* sleep(runtime.timing.recoveryMs)
  }
}
