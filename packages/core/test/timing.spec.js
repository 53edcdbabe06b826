import assert from 'node:assert/strict'
import { timingOf } from '../dist/runtime/timing.js'

/** The inequalities that timing.ts states. */
const RULES = [
  (t) => t.heartbeatMs + t.suspicionMs <= 2750,
  (t) => t.maxSuspicionMs + t.suspicionMs < t.failureMs,
  (t) => t.heartbeatMs < t.cutOffMs && t.cutOffMs < t.failureMs,
  (t) => t.cutOffSuspicionMs > t.failureMs,
  (t) => t.silenceAfterCutMs + t.suspicionMs < t.failureMs,
  (t) => t.heartbeatMs < t.longPauseMs && t.longPauseMs < t.failureMs,
  (t) => t.heartbeatMs < t.childTimeoutMs && t.childTimeoutMs <= t.childActiveMs,
  (t) => t.leaseMs <= t.failureMs,
  (t) => t.leaseRenewalMs + t.heartbeatMs < t.leaseMs,
  (t) => t.leaseExtensionMs > t.heartbeatMs + t.suspicionMs,
  (t) => t.heartbeatMs < t.readLeaseMs && t.readLeaseMs < t.readLeaseWaitMs,
  (t) => t.readLeaseWaitMs < 3000 && t.leaseExtensionMs < t.leaseExtensionWaitMs,
  (t) => t.holderTrustMs + t.childTimeoutMs + t.suspicionMs <= t.failureMs + 5000,
  (t) => t.headTrustMs <= t.failureMs + 5000 && t.headTrustMs < t.copyRetentionMs,
  (t) => t.ownerLeaseMs < t.readLeaseMs && t.ownerLeaseMs < t.fenceWaitMs,
  (t) => t.fenceAfterMs + t.fenceWaitMs < 2000,
  (t) => t.rejoinMs >= t.heartbeatMs + t.suspicionMs,
  (t) => t.recoveryMs >= t.failureMs + t.rejoinMs,
  (t) => t.rivalRecoveryMs > t.childActiveMs,
  (t) => t.greetingMs <= 30_000 / 3,
  (t) => t.packetWaitMs >= 2 * (t.failureMs + t.recoveryMs),
  (t) => 2 * t.recoveryMs <= t.blockingPacketWaitMs && t.blockingPacketWaitMs < t.packetWaitMs,
  (t) => t.retentionMs >= 2 * t.packetWaitMs,
  (t) => t.maxQueueingMs > t.packetWaitMs,
  (t) => 40 * t.dialStaggerMs <= t.failureMs,
  (t) => t.idleLinkMs > t.failureMs,
  (t) => t.flushMs < 1200
]

describe('the timeouts', () => {
  for (const failureTimeout of [100, 1500, 3750, 10_000, 60_000, 3_600_000]) {
    it(`keep their rules with a failureTimeout of ${failureTimeout} ms`, () => {
      const timing = timingOf({ failureTimeout })
      assert.deepEqual(RULES.filter((rule) => !rule(timing)).map(String), [])
    })
  }
})
