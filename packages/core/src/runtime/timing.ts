/**
 * Every timeout of the protocol, derived from the one option `failureTimeout`. Each comes with the rule
 * that makes it safe, and with its value for the default of 10 s. A timeout that is marked "pace" only
 * trades speed against traffic, so no promise depends on it.
 *
 * The rules assume that all members have the same `failureTimeout`, that their steady clocks run at nearly
 * the same rate, and that a round trip is short compared with `suspicionMs`.
 */
import type { Settings } from './settings.ts'

export type Timing = Readonly<ReturnType<typeof timingOf>>

/** The steady clocks of two nodes may differ in rate by up to 2%. */
const CLOCK_RATE_MARGIN = 1.02

/** @param maxHeartbeatMs - Only a test that simulates days raises it. */
// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- The fields are the type.
export function timingOf(
  { failureTimeout }: Pick<Settings, 'failureTimeout'>,
  maxHeartbeatMs = 2000
) {
  const failureMs = failureTimeout
  const heartbeatMs = Math.min(failureMs / 5, maxHeartbeatMs)
  const suspicionMs = Math.min(failureMs / 5, 750)
  const rejoinMs = heartbeatMs + suspicionMs
  const recoveryMs = failureMs + rejoinMs
  const readLeaseMs = 1.25 * heartbeatMs
  const ownerLeaseMs = Math.min(readLeaseMs / 2, 1250)
  const packetWaitMs = Math.max(60_000, 6 * failureMs)
  const retentionMs = 2 * packetWaitMs

  return {
    // Failure detection

    /**
     * A peer that is silent for this long is dead. Nobody is replaced or evicted for a shorter
     * silence. 10 s.
     */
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
    /**
     * A peer with slow round trips gets longer before it is suspected, but no more than this. 5 s.
     *
     * Rule: maxSuspicionMs + suspicionMs < failureMs, so that it is pinged through relays before it
     * is dead.
     */
    maxSuspicionMs: failureMs / 2,
    /**
     * A node that has had no frame at all for this long may itself have been cut off. 8 s.
     *
     * Rule: heartbeatMs < cutOffMs < failureMs. A healthy link is never quiet for so long, and a cut
     * that made this node declare a peer dead is longer.
     */
    cutOffMs: failureMs * 0.8,
    /**
     * Such a silence counts as a cut only if this node began to suspect a peer within this time.
     * 25.5 s.
     *
     * Rule: cutOffSuspicionMs > failureMs, so that it covers a suspicion that has ended in a death.
     */
    cutOffSuspicionMs: 2 * recoveryMs,
    /**
     * After a cut, at most this much of its silence is held against each peer. 5 s.
     *
     * Rule: silenceAfterCutMs + suspicionMs < failureMs, so that the peer is pinged again before it
     * is dead.
     */
    silenceAfterCutMs: failureMs / 2,
    /**
     * After a pause or a sleep of this length, a node assumes that others have declared it dead. 9 s.
     *
     * Rule: heartbeatMs < longPauseMs < failureMs. The runtime has an event in each heartbeat, so an
     * idle node never reaches it, and a node that was silent for failureMs has.
     */
    longPauseMs: failureMs * 0.9,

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
     * A head may renew its lease through its parent, so the root also pings it through that parent.
     */
    leaseMs: failureMs,
    /**
     * A member whose lease is this old asks the leader itself. A lease gets older by up to one heartbeat
     * with each level of the tree that it passes. 7 s.
     *
     * Rule: leaseRenewalMs + heartbeatMs < leaseMs, so that a healthy lease never runs out.
     */
    leaseRenewalMs: failureMs * 0.7,

    /**
     * While the root is silent, its deputies extend a head's lease by this much at a time. 5 s.
     *
     * Rule: leaseExtensionMs > heartbeatMs + suspicionMs, so that one extension lasts until the next.
     */
    leaseExtensionMs: failureMs / 2,

    /**
     * How long a deputy counts an extension as running. 5.1 s.
     *
     * Rule: leaseExtensionWaitMs > leaseExtensionMs, by as much as steady clocks may differ in rate.
     */
    leaseExtensionWaitMs: (failureMs / 2) * CLOCK_RATE_MARGIN,

    // Backups

    /**
     * How long a head may answer after it has asked one of its backups for a read lease. 2.5 s.
     *
     * Rule: heartbeatMs < readLeaseMs, since it is renewed in each heartbeat.
     */
    readLeaseMs,

    /**
     * How long a backup waits after granting a read lease, before it confirms a write that the head
     * lacks. 2.55 s.
     *
     * Rule: readLeaseMs < readLeaseWaitMs < 3 s. The margin allows for steady clocks that differ in
     * rate, and 3 s is the longest that a death may hold up an announcement.
     */
    readLeaseWaitMs: readLeaseMs * CLOCK_RATE_MARGIN,

    /**
     * A backup lists a holder for this long after the last sign that it was alive. 10 s.
     *
     * Rule: holderTrustMs + childTimeoutMs + suspicionMs ≤ failureMs + 5 s. A head takes the latter two
     * to suspect a member, and the sum is the longest that a dead holder may be listed.
     */
    holderTrustMs: failureMs,

    /**
     * The same for the resources of the head itself. 14.75 s.
     *
     * Rule: headTrustMs ≤ failureMs + 5 s. Within that bound it is as long as can be, so that it lasts
     * until a successor has taken over.
     */
    headTrustMs: recoveryMs + heartbeatMs,

    /**
     * A backup drops its copy when it has not heard from the head for this long. 25.5 s.
     *
     * Rule: copyRetentionMs > headTrustMs.
     */
    copyRetentionMs: 2 * recoveryMs,

    // The halves of an RSLS scope

    /**
     * How long an owner may answer after it has asked which halves are fenced. 1.25 s.
     *
     * Rule: ownerLeaseMs < readLeaseMs, since it must end with the head's own read lease.
     */
    ownerLeaseMs,
    /**
     * How long a fence takes to hold, counted from the last lease that was granted without it. 1.275 s.
     *
     * Rule: ownerLeaseMs < fenceWaitMs, with the same margin for drift as readLeaseWaitMs.
     */
    fenceWaitMs: ownerLeaseMs * CLOCK_RATE_MARGIN,
    /**
     * Once one half has a write, its holder waits this long for the other before it fences that. 500 ms.
     *
     * Rule: fenceAfterMs + fenceWaitMs < 2 s. That leaves 1 s of the 3 s for the round trips.
     */
    fenceAfterMs: suspicionMs * (2 / 3),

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
     * How often a node greets the peers that it has lost, in case they were only cut off. 10 s.
     *
     * Rule: greetingMs ≤ a third of the 30 s within which parts that were split are promised to merge.
     */
    greetingMs: Math.min(failureMs, 10_000),

    // Broadcasts

    /**
     * How long a receiver waits for a missing packet before it reports a gap. 60 s.
     *
     * Rule: packetWaitMs ≥ 2 × (failureMs + recoveryMs), so that it outlasts two takeovers in a row.
     */
    packetWaitMs,
    /**
     * The same while later packets wait behind the missing one, and peers answer but lack it. 25.5 s.
     *
     * Rule: 2 × recoveryMs ≤ blockingPacketWaitMs < packetWaitMs. The way to a node that has the
     * packet can be repaired twice in this time.
     */
    blockingPacketWaitMs: 2 * recoveryMs,
    /**
     * How long a packet is kept for peers to fetch, unless the buffer is full. 120 s.
     *
     * Rule: retentionMs ≥ 2 × packetWaitMs. A node may need one packetWaitMs to hear that a packet
     * exists, and then tries to fetch it for another.
     */
    retentionMs,
    /**
     * How long a packet may wait in send queues, and its sender for a confirmation, before a slow
     * receiver is left behind. 300 s.
     *
     * Rule: maxQueueingMs > packetWaitMs, so that a sender outwaits a receiver that is repairing a
     * stream.
     */
    maxQueueingMs: 5 * packetWaitMs,
    /**
     * When a peer is found silent, the packets of this much time are taken round it. 3.5 s.
     *
     * Rule: bypassMs ≥ heartbeatMs + 2 × suspicionMs. A client may need a heartbeat to notice the
     * silence, and a moment more to reach another peer. Older packets are left to repair.
     */
    bypassMs: rejoinMs + suspicionMs,
    /**
     * For this long after a silent neighbour is evicted, packets are still taken round it. 5.5 s.
     *
     * Rule: formerNeighbourMs > rejoinMs. Its deputy may notice the death that much later, and those
     * behind it get their new places only then.
     */
    formerNeighbourMs: 2 * rejoinMs,

    // Links

    /**
     * The delay between dials to one peer's addresses. RFC 8305 recommends the 250 ms.
     *
     * Rule: 40 × dialStaggerMs ≤ failureMs. A peer has at most 40 addresses to dial, and if they are
     * silent, all are started before it is dead.
     */
    dialStaggerMs: Math.min(250, failureMs / 40),
    /**
     * A link that has carried nothing for this long is closed. 30 s.
     *
     * Rule: idleLinkMs > failureMs, so that neither heartbeats nor a wait for a silent peer lose
     * their link.
     */
    idleLinkMs: Math.max(30_000, 3 * failureMs),

    // Pace

    /**
     * Pace: a suspect is pinged through relays only with every third ping, since a dead root has many
     * watchers. 1.875 s.
     */
    indirectPingMs: 2.5 * suspicionMs,
    /**
     * Pace: a request is sent again after this long, if its peer answers others but not this one.
     * 5 s.
     */
    resendMs: failureMs / 2,
    /** Pace: the same through a relay, which drops frames when it is congested. 1.25 s. */
    relayedResendMs: failureMs / 8,
    /**
     * Pace: for this long after bulk data, lateness is put down to that data, and leads to no detour
     * or fetch. 5 s.
     */
    bulkTransferMs: failureMs / 2,
    /** Pace: a query that has had no reply for this long tries its next route as well. 375 ms. */
    hedgeMs: suspicionMs / 2,

    /** Pace: a head does not ask a peer again for this long, once that has declined to be a backup. 60 s. */
    declinedBackupMs: 6 * failureMs,

    /**
     * Pace: a silent peer is overdue this long before it is suspected, and a HUP search then goes round it.
     * 188 ms.
     */
    overdueLeadMs: suspicionMs / 4,

    /** Pace: a search that has waited this long for its turn at a HUP super node is told to try again. 5 s. */
    searchQueueMs: failureMs / 2,

    /** Pace: how long a child must stay the most capable before it displaces a backup of its HUP super node. 20 s. */
    successorDelayMs: 2 * failureMs,

    /** Pace: the longest wait before a retry, unless its caller sets another. 375 ms. */
    maxBackoffMs: suspicionMs / 2,
    /**
     * Pace: a node that is asked to confirm a checkpoint waits this long for the packets up to it.
     * 30 s.
     */
    checkpointWaitMs: packetWaitMs / 2,
    /** Pace: a node gathers changes of its neighbours for this long before it tells of them. 375 ms. */
    neighbourListMs: suspicionMs / 2,
    /** Pace: a client whose heartbeat takes this long, and twice as long as usual, polls. 250 ms. */
    lateHeartbeatMs: suspicionMs / 3,
    /** Pace: how often a client whose parent is silent asks another peer for broadcasts. 375 ms. */
    pollMs: suspicionMs / 2,
    /** Pace: under heavy traffic, two suspicions within this time are put down to congestion. 12.75 s. */
    congestionMs: recoveryMs,
    /** Pace: how often expired packets are dropped. 15 s. */
    bufferSweepMs: retentionMs / 8,
    /** Pace: failed requests make a node look for its root at most this often. 250 ms. */
    rootSearchMs: suspicionMs * (1 / 3),
    /** Pace: the same while the root is silent, since it will not be replaced soon. 1 s. */
    silentRootSearchMs: suspicionMs * (4 / 3),
    /** Pace: how often a head that has become a client asks for a successor. 188 ms. */
    invitationMs: suspicionMs / 4,
    /** Pace: like hedgeMs, inside an RSLS scope, where one query may meet a silent peer twice. 250 ms. */
    scopeHedgeMs: suspicionMs / 3,
    /** Pace: how long an RSLS owner keeps a query waiting, in the hope of a complete answer. 1 s. */
    queryHoldMs: suspicionMs * (4 / 3),
    /** Pace: how long an RSLS head lets a round run before it starts another for later deaths. 250 ms. */
    roundSpacingMs: suspicionMs / 3,
    /**
     * How long a node that stops waits for its last broadcasts to leave. 375 ms.
     *
     * Rule: flushMs < the 1.2 s that the driver allows for the whole goodbye.
     */
    flushMs: suspicionMs / 2
  }
}
