/** What a follower does: it sends heartbeats to its parent, and when it must, to the leader too. */
import { race, sleep, within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { TermStatus } from '../wire/index.ts'
import type { Group } from './group.ts'
import { sendHeartbeat } from './heartbeat.ts'

/** A parent may get its assignment a moment after its child, so a refusal is tested this many more times. */
const MAX_REFUSALS = 4
/** After this many heartbeats with no leader, a follower stops counting on the deputies. */
const MAX_LEADERLESS_HEARTBEATS = 2

/** Runs until the parent or the leader fails this node. */
export function* follow(group: Group): Task {
  const { runtime, lease } = group
  const { timing, host } = runtime
  let refusals = 0
  let leaderless = 0
  let roundTripMs = timing.lateHeartbeatMs
  while (group.state === 'following' && group.assignment !== undefined) {
    const { parent, term, member } = group.assignment
    const belowLeader = parent.peer === term.leader.peer
    group.heartbeatDue = false
    const askedAt = host.now()
    const heartbeat = sendHeartbeat(group, parent)
    let status = yield* group.isClient
      ? race(heartbeat, reportLateness(group, parent, roundTripMs))
      : heartbeat
    roundTripMs = host.now() - askedAt
    if (status === TermStatus.GONE && !belowLeader && refusals < MAX_REFUSALS) {
      yield* runtime.backoff(2 + refusals++)
      continue
    }
    refusals = 0

    // Three kinds of follower ask the leader itself: a deputy, which must notice its death at once, one
    // whose lease is about to run out, and one that has waited in vain for a successor.
    const expiring = group.policy.needsLease && lease.ageMs > timing.leaseRenewalMs
    leaderless = lease.abandoned ? leaderless + 1 : 0
    const asksLeader =
      group.replica !== undefined || expiring || leaderless > MAX_LEADERLESS_HEARTBEATS
    if (status === TermStatus.PRESENT && !belowLeader && asksLeader) {
      status = yield* sendHeartbeat(group, term.leader)
    }

    const reassigned = group.term?.id !== term.id || group.assignment.parent.peer !== parent.peer
    if (reassigned) continue
    const addressesChanged = member.contact.addresses.join() !== host.contact().addresses.join()
    if (status !== TermStatus.PRESENT || addressesChanged || takeClientModeChange(group)) {
      return group.becomeSeeker()
    }
    yield* within(
      timing.heartbeatMs,
      group.changed.until(() => group.heartbeatDue)
    )
  }
}

/**
 * Says early that a client's heartbeat is late. Nobody can dial a client, so it must turn to another peer by
 * itself. It never ends before the heartbeat does.
 */
function* reportLateness(group: Group, parent: Contact, lastRoundTripMs: number): Task<never> {
  yield* sleep(Math.max(group.runtime.timing.lateHeartbeatMs, 2 * lastRoundTripMs))
  group.policy.parentLate(parent)
  for (;;) yield* group.changed.wait()
}

/**
 * Whether the leader must be told that this node has become a client, or has ceased to be one. It says so
 * only once for each leader, since a leader of release 0.1.0 takes no notice.
 */
function takeClientModeChange(group: Group): boolean {
  const { clientMode } = group.runtime.settings
  const change = group.isClient === clientMode ? undefined : `${group.term?.id} ${clientMode}`
  const reported = change === group.reportedClientMode
  group.reportedClientMode = change
  return change !== undefined && !reported
}
