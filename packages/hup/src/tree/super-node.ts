/** What a super node does besides laying out its tree. */
import type { Cluster, Directory, Group, Leader } from '@libp2p-overlays/clusters'
import { sleep, within, type Task } from '@libp2p-overlays/core/protocol'
import { PROMOTE } from '../wire/index.ts'
import { VOLUNTEER } from './capability.ts'
import type { HeapLayout } from './layout.ts'

/**
 * Keeps the most capable child as the first deputy. If that is a volunteer and this node is none,
 * it steps down.
 *
 * A new first deputy becomes a backup, and for a moment the tree then has none. So a child that would cause
 * this must stay the most capable for a while first.
 */
export function* keepSuccessor(
  group: Group,
  leader: Leader,
  heap: HeapLayout,
  isVolunteer: boolean
): Task {
  const isFirst = (): boolean =>
    heap.mostCapable === undefined || heap.mostCapable.peer === leader.succession[0]?.peer
  const isOutranked = (): boolean =>
    heap.mostCapable?.rank === VOLUNTEER && !isVolunteer && leader.uncontested && leader.replaceable
  const { timing } = group.runtime
  for (;;) {
    yield* group.changed.until(() => !isFirst() || isOutranked())
    if (isFirst()) break
    const { mostCapable: child } = heap
    const mustWait = (): boolean =>
      heap.mostCapable === child &&
      child?.rank !== VOLUNTEER &&
      group.info.replicaSet?.backups.every(({ peer }) => peer !== child?.peer) === true
    if (mustWait())
      yield* within(
        timing.successorDelayMs,
        group.changed.until(() => !mustWait())
      )
    if (heap.mostCapable !== child) continue
    if (leader.prefer(child?.peer ?? '')) leader.dismissSurplusDeputies()
    // Every member is told of a new order of succession, so it must not change too often.
    yield* sleep(timing.heartbeatMs)
  }
  group.stepDown()
}

/**
 * Has the most capable child found a tree of its own when this one is too large. Only the newest tree does
 * so, because that is where full trees send their newcomers.
 */
export function* promoteWhenFull(
  {
    changes,
    maxTypes,
    runtime,
    table
  }: Pick<Directory, 'changes' | 'maxTypes' | 'runtime' | 'table'>,
  cluster: Cluster,
  heap: HeapLayout,
  maxTreeSize: number
): Task {
  const isFull = (): boolean =>
    heap.size > maxTreeSize &&
    table.codeOf(cluster.type) === table.size - 1 &&
    table.size < maxTypes
  for (;;) {
    yield* changes.until(() => isFull() && heap.mostCapable !== undefined && cluster.serving)
    const child = cluster.group.leader?.roster.get(heap.mostCapable?.peer ?? '')
    if (child !== undefined) runtime.endpoint.tell(child.contact, PROMOTE, { tree: cluster.type })
    yield* sleep(runtime.timing.recoveryMs)
  }
}
