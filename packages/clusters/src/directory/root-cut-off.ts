/** What a root does about silence that may mean a cut, and not a death. */
import { distinct, sleep, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { ChangeNotifier, Groups, Leader } from '../group/index.ts'

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'all' | 'links' | 'top'>
  changes: ChangeNotifier
}

/**
 * Keeps a root's recovery periods from running while it is cut off, since nobody can come forward then. That
 * goes for the top group and for the clusters that the root heads. Other heads test their way to the root.
 *
 * The root pings the peers that it knows, and the periods stand still while none answers. After
 * `failureTimeout` of that they run on, because the root is then an overlay of its own.
 */
export function* prolongRootRecovery({ runtime, groups, changes }: Parts): Task {
  const { detector, host, timing } = runtime
  const recovering = (): Leader[] =>
    groups
      .all()
      .flatMap(({ leader }) => (leader !== undefined && leader.recoveryMs > 0 ? leader : []))
  for (;;) {
    yield* changes.until(() => recovering().length > 0)
    const periods = recovering().map((leader) => ({ leader, leftMs: leader.recoveryMs }))
    if (yield* reachesAnyone({ runtime, groups })) continue
    if (host.now() - detector.answeredAt >= timing.failureMs) continue
    // After the cut, a member needs `rejoinMs` however close it had come before.
    for (const { leader, leftMs } of periods)
      if (leader.active)
        leader.extendRecovery(Math.max(leftMs, timing.rejoinMs + timing.suspicionMs))
  }
}

/**
 * Issues a new view, which a deputy that is cut off will not have. If that deputy takes over, the nodes on this
 * side then see that it does not know all that this root did, even if this root has died by then.
 *
 * A root that reaches nobody issues none. It is the one that is cut off, and its deputy is right to take over.
 */
export function* outdateSilentDeputy(parts: Omit<Parts, 'changes'>): Task {
  if (yield* reachesAnyone(parts)) parts.groups.top?.publishInfo()
}

function* reachesAnyone({ runtime, groups }: Omit<Parts, 'changes'>): Task<boolean> {
  const { detector, endpoint, host, knownPeers, timing } = runtime
  const pingedAt = host.now()
  for (const peer of distinct([...groups.links(), ...knownPeers.all()]))
    endpoint.ping(peer, undefined)
  yield* sleep(timing.suspicionMs)
  return detector.answeredAt >= pingedAt
}
