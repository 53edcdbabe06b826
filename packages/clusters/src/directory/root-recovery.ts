import { distinct, sleep, type Runtime, type Task } from '@libp2p-overlays/core/protocol'
import type { ChangeNotifier, Groups, Leader } from '../group/index.ts'

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'all' | 'links'>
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
  const { detector, endpoint, host, knownPeers, timing } = runtime
  const recovering = (): Leader[] =>
    groups
      .all()
      .flatMap(({ leader }) => (leader !== undefined && leader.recoveryMs > 0 ? leader : []))
  for (;;) {
    yield* changes.until(() => recovering().length > 0)
    const pingedAt = host.now()
    const periods = recovering().map((leader) => ({ leader, leftMs: leader.recoveryMs }))
    for (const peer of distinct([...groups.links(), ...knownPeers.all()]))
      endpoint.ping(peer, undefined)
    yield* sleep(timing.suspicionMs)
    const { answeredAt } = detector
    if (answeredAt >= pingedAt || host.now() - answeredAt >= timing.failureMs) continue
    // After the cut, a member needs `rejoinMs` however close it had come before.
    for (const { leader, leftMs } of periods)
      if (leader.active)
        leader.extendRecovery(Math.max(leftMs, timing.rejoinMs + timing.suspicionMs))
  }
}
