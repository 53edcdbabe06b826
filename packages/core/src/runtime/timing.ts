/**
 * Every timeout of the protocol, derived from the one option `failureTimeout`. Each comes with the rule
 * that makes it safe, and with its value for the default of 10 s. A timeout that is marked "pace" only
 * trades speed against traffic, so no promise depends on it.
 *
 * The rules assume that all members have the same `failureTimeout`, that their steady clocks run at the
 * same rate, and that a round trip is short compared with `suspicionMs`.
 */
import type { Settings } from './settings.ts'

export type Timing = Readonly<ReturnType<typeof timingOf>>

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- The fields are the type.
export function timingOf({ failureTimeout }: Pick<Settings, 'failureTimeout'>) {
  const failureMs = failureTimeout
  const heartbeatMs = Math.min(failureMs / 5, 2000)
  const suspicionMs = Math.min(failureMs / 5, 750)
  const rejoinMs = heartbeatMs + suspicionMs
  const recoveryMs = failureMs + rejoinMs

  return {
    // Failure detection

    /** A peer that is silent for this long is dead, and nobody is replaced or evicted sooner. 10 s. */
    failureMs,
    /**
     * How often a member sends its parent a heartbeat. 2 s.
     *
     * Rule: heartbeatMs + suspicionMs ≤ 2.75 s. A death is noticed within that time and only then is
     * it timed, which leaves the rest of the promised `failureTimeout` + 5 s for the takeover.
     */
    heartbeatMs,
    /**
     * A peer that is silent for this long is suspected, and calls try another way. 750 ms.
     *
     * Rule: a round trip < suspicionMs < failureMs. A wrong suspicion costs only messages.
     */
    suspicionMs,

    // Groups and leases

    /**
     * A parent reports a child from which it has had no heartbeat for this long. 2.75 s.
     *
     * Rule: childTimeoutMs > heartbeatMs + a round trip, so that a healthy child is not reported.
     */
    childTimeoutMs: heartbeatMs + suspicionMs,
    /**
     * Every live child sends a heartbeat within this time. So a parent counts only those that have, and
     * a new leader knows the size of its group when it has led for this long. 4 s.
     *
     * Rule: childActiveMs ≥ childTimeoutMs.
     */
    childActiveMs: 2 * heartbeatMs,
    /**
     * How long a member relies on its leader's last confirmation, counted from when it asked for it.
     * A head answers lookups only while it holds such a lease from the root. 10 s.
     *
     * Rule: leaseMs ≤ failureMs. The root evicts a head, and a deputy replaces the root, only after
     * failureMs of silence. So the old head's lease has run out before its type can have another head.
     */
    leaseMs: failureMs,
    /**
     * A member whose lease is this old asks the leader itself. A lease gets older by up to one heartbeat
     * with each level of the tree that it passes. 7 s.
     *
     * Rule: leaseRenewalMs + heartbeatMs < leaseMs, so that a healthy lease never runs out.
     */
    leaseRenewalMs: failureMs * 0.7,

    // Takeover and merging

    /**
     * How long a member needs to find its place again, once that place exists. 2.75 s.
     *
     * Rule: rejoinMs ≥ heartbeatMs + suspicionMs. Such a member tries again at least once in each
     * heartbeat, and may lose one suspicion to a silent peer.
     */
    rejoinMs,
    /**
     * The recovery period: how long a leader that may not know all members waits for them, before it
     * calls any answer complete. 12.75 s.
     *
     * Rule: recoveryMs ≥ failureMs + rejoinMs. A member may need failureMs to give its old leader up,
     * or may be paused for nearly as long without being dead. Then it needs rejoinMs to come forward.
     */
    recoveryMs,
    /**
     * The recovery period of a root that only has to meet a rival, whose members already have a leader
     * and follow it at once. 6.375 s.
     *
     * Rule: rivalRecoveryMs ≥ childActiveMs + the handover, since a new rival counts its members first.
     */
    rivalRecoveryMs: recoveryMs / 2,
    /**
     * A node that has asked the root for a type's head, and found none, asks again within this time. So
     * the root keeps the type for at least as long. 4 s.
     *
     * Rule: searchRetryMs ≥ rejoinMs.
     */
    searchRetryMs: 2 * heartbeatMs,
    /**
     * How often a node greets the peers that it has lost, in case they were only cut off. 10 s.
     *
     * Rule: greetingMs ≤ a third of the 30 s within which parts that were split are promised to merge.
     */
    greetingMs: Math.min(failureMs, 10_000),

    // Pace

    /** Pace: failed requests make a node look for its root at most this often. 250 ms. */
    rootSearchMs: suspicionMs * (1 / 3),
    /** Pace: the same while the root is silent, since it will not be replaced soon. 1 s. */
    silentRootSearchMs: suspicionMs * (4 / 3),
    /** Pace: how often a head that has become a client asks for a successor. 188 ms. */
    invitationMs: suspicionMs / 4,
    /** Pace: an RSLS head sends its event log out at most this often, so that deaths share a round. 250 ms. */
    roundSpacingMs: suspicionMs / 3,
    /**
     * How long a node that stops waits for its last broadcasts to leave. 375 ms.
     *
     * Rule: flushMs < the 1.2 s that the driver allows for the whole goodbye.
     */
    flushMs: suspicionMs / 2
  }
}
