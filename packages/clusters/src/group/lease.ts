import type { Runtime } from '@libp2p-overlays/core/protocol'
import type { HeartbeatReply } from '../wire/index.ts'
import type { GroupPolicy } from './policy.ts'

/**
 * What a follower has heard of its leader.
 *
 * - `answering`: nobody on the way up to the leader finds it silent.
 * - `silent`: this node, or a member above it, does.
 * - `abandoned`: the same, and the parent has no lease left either.
 */
type LeaderState = 'answering' | 'silent' | 'abandoned'

/**
 * How lately a follower knows its leader to have been leading. Nobody is replaced or evicted before it
 * has been silent for `failureTimeout`, so the knowledge holds for that long.
 *
 * The lease is passed down the tree as an age, and counted from when it was asked for, so that no delay
 * can stretch it. Its times come from `WallClock.leaseTime`, so that no sleep can stretch it either.
 */
export class Lease {
  private readonly runtime: Pick<Runtime, 'timing' | 'wallClock'>
  private readonly policy: Pick<GroupPolicy, 'needsLease' | 'reportsSilence'>
  private leader: LeaderState = 'answering'
  private confirmedAt = -Infinity
  private assignedAt = -Infinity
  /** The deputies have extended the lease until then. An extension is not passed on to the children. */
  private extendedUntil = -Infinity
  /**
   * When it gave the lease, the leader had no rival. In RSLS it was also serving, with its index built. A
   * lease without this is not valid, however fresh it is.
   */
  private authoritative = false

  constructor(runtime: Pick<Runtime, 'timing' | 'wallClock'>, policy: Lease['policy']) {
    this.runtime = runtime
    this.policy = policy
  }

  /** Whether this node, or a member above it, finds the leader silent. */
  get silent(): boolean {
    return this.leader !== 'answering'
  }

  get ageMs(): number {
    return this.runtime.wallClock.leaseTime() - this.confirmedAt
  }

  get expired(): boolean {
    return this.ageMs >= this.runtime.timing.leaseMs
  }

  get valid(): boolean {
    return (
      this.authoritative &&
      (!this.expired || this.runtime.wallClock.leaseTime() < this.extendedUntil)
    )
  }

  /** Whether the leader has been silent for too long, or has told a member that its term is over. */
  get abandoned(): boolean {
    return this.leader === 'abandoned' || (this.silent && this.expired)
  }

  /** Whether it is too early for anyone to have replaced the leader, unless the leader stepped down. */
  get protectsLeader(): boolean {
    const { wallClock, timing } = this.runtime
    return wallClock.leaseTime() - Math.max(this.confirmedAt, this.assignedAt) < timing.failureMs
  }

  /** The lease as it is passed on to a child. */
  get forChild(): Pick<HeartbeatReply, 'ageMs' | 'authoritative' | 'silent'> {
    const { leaseMs } = this.runtime.timing
    const ageMs = Math.ceil(this.abandoned ? leaseMs : Math.min(this.ageMs, leaseMs))
    return { ageMs, authoritative: this.authoritative, silent: this.silent }
  }

  /** Starts again for a new term. */
  begin(): void {
    this.revoke()
    this.leader = 'answering'
    this.assignedAt = this.runtime.wallClock.leaseTime()
  }

  /** Takes in a reply from the parent or the leader. Returns whether the children must hear of it at once. */
  renew(askedAt: number, { ageMs, authoritative, silent }: HeartbeatReply): boolean {
    return this.isUrgent(() => {
      if (!silent) this.leader = 'answering'
      else this.leader = ageMs < this.runtime.timing.leaseMs ? 'silent' : 'abandoned'
      if (askedAt - ageMs < this.confirmedAt) return
      this.confirmedAt = askedAt - ageMs
      this.authoritative = authoritative
    })
  }

  /**
   * The leader is silent or, if `released`, has said that its term is over. Returns whether the children
   * must hear of it at once.
   */
  loseLeader(released: boolean): boolean {
    return this.isUrgent(() => {
      if (this.leader === 'answering') this.leader = 'silent'
      if (released) this.revoke()
    })
  }

  /** All deputies have agreed to a request that was sent at this time. */
  extend(askedAt: number): void {
    this.extendedUntil = askedAt + this.runtime.timing.leaseExtensionMs
  }

  revoke(): void {
    this.confirmedAt = this.assignedAt = this.extendedUntil = -Infinity
    this.authoritative = false
  }

  /**
   * Makes a change, and says whether it is urgent. Other news goes down one level of the tree with each
   * heartbeat. At that pace, the end of a term could reach a leaf after the successor's recovery period.
   */
  private isUrgent(change: () => void): boolean {
    const { valid, silent, abandoned } = this
    change()
    const silenceChanged = this.policy.reportsSilence === true && this.silent !== silent
    // Deep in a tree, a lease that nobody needs may run out between any two heartbeats.
    const validityChanged = (this.policy.needsLease || silent) && this.valid !== valid
    return silenceChanged || validityChanged || (this.abandoned && !abandoned)
  }
}
