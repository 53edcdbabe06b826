import { all, unsendable, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { firstReply, type Route } from '../query/index.ts'
import { CLOSE_SET, COPY, type Copy, type Renewal, type Term, type Writer } from '../wire/index.ts'
import { Feed } from './feed.ts'
import type { HeadStore } from './head-store.ts'

/** A message names at most this many suspects. A head that has more cannot vouch for its members. */
const MAX_SUSPECTS = 256

interface Parts {
  runtime: Runtime
  type: string
  term: Term
  store: HeadStore
  backups: [Contact, Contact]
  /** Both backups know that the set is open. */
  onOpen(): void
  /** A peer will not be a backup, or does not know what that is. */
  onDeclined(peer: string): void
}

/**
 * - `copying`: the backups lack part of the store, and answer nobody. The head acts alone.
 * - `open`: the backups may have been told that they have everything. Writes wait for them, and reads for a lease.
 * - `closed`: the backups can no longer answer or take writes. The head acts alone.
 */
type State = 'copying' | 'open' | 'closed'

/** A head's end of one replica set. */
export class ReplicaSet {
  readonly id: number
  readonly backups: readonly Contact[]

  private readonly parts: Parts
  private readonly feed: Feed
  private state: State = 'copying'
  /** A backup has refused a lease or fallen silent, so the set has to be closed. */
  private failed = false
  private leasedUntil = -Infinity

  constructor(parts: Parts) {
    this.parts = parts
    this.id = parts.runtime.nonce()
    this.backups = parts.backups
    this.feed = new Feed(parts.store.entries)
    parts.store.onChange = (holder, values) => this.feed.mark(holder, values)
  }

  /** Whether the backups cannot have confirmed a write that the head lacks. */
  get leased(): boolean {
    return this.state !== 'open' || this.parts.runtime.wallClock.leaseTime() < this.leasedUntil
  }

  /** For how much longer that is sure to hold. A set that opens later begins with a whole lease. */
  get leaseLeftMs(): number {
    const { timing, wallClock } = this.parts.runtime
    return this.state === 'open' ? this.leasedUntil - wallClock.leaseTime() : timing.readLeaseMs
  }

  /** The request for a read lease, unless the set is of no more use. */
  get renewal(): Renewal | undefined {
    const { complete, suspects } = this.parts.store
    if (!complete || suspects.length > MAX_SUSPECTS) this.fail()
    return this.failed ? undefined : { setId: this.id, suspects }
  }

  /** A backup has granted the lease that was asked for at this time. */
  renew(askedAt: number): void {
    this.leasedUntil = Math.max(this.leasedUntil, askedAt + this.parts.runtime.timing.readLeaseMs)
  }

  fail(): void {
    this.failed = true
    this.feed.log.changed.notify()
  }

  /** Ends when no backup can answer without the changes so far. It renews the lease too. */
  *commit(): Task {
    if (this.state !== 'open') return
    const { log } = this.feed
    const sequence = log.pending ? log.sequence : log.advance()
    yield* log.changed.until(() => log.confirmed >= sequence || this.state === 'closed')
  }

  /** Copies the store to the backups, and then each change. It ends when the set has failed. */
  *run(): Task {
    const { feed, parts } = this
    const { log } = feed
    /** The head has confirmed the changes up to this one by itself. */
    let confirmedAlone = Infinity
    let announced = false
    for (let serial = 1; ; serial++) {
      yield* log.changed.until(() => this.failed || log.pending || !announced)
      const { renewal } = this
      if (renewal === undefined) return
      const { holders, covers } = feed.take()
      if (this.state === 'copying' && feed.scanned && serial > 1) {
        this.state = 'open'
        confirmedAlone = log.sequence
      }
      const copy = { renewal, serial, holders, open: covers >= confirmedAlone }
      const [first, second] = parts.backups
      const accepted = yield* all([this.send(first, second, copy), this.send(second, first, copy)])
      if (accepted.includes(false)) return
      log.confirm(covers)
      if (copy.open && !announced) parts.onOpen()
      announced ||= copy.open
    }
  }

  /**
   * Makes sure that the backups no longer act without the head, and has the store wait for the writes that
   * they have taken. Returns false if neither backup has answered.
   */
  *close(): Task<boolean> {
    const { store } = this.parts
    store.onChange = undefined
    this.fail()
    if (this.state === 'open') {
      const writers = yield* this.closeAtEither()
      if (writers === undefined) return false
      store.expect(writers)
    } else {
      this.discard()
    }
    this.state = 'closed'
    this.feed.log.changed.notify()
    return true
  }

  /** Lets the backups drop their copies now, rather than when those expire. */
  discard(): void {
    const { runtime } = this.parts
    runtime.run(within(runtime.timing.heartbeatMs, this.closeAtEither()))
  }

  private closeAtEither(): Route<Writer[]> {
    return firstReply(
      this.backups.map((backup) => this.closeAt(backup)),
      0
    )
  }

  private *closeAt(backup: Contact): Route<Writer[]> {
    const reply = yield* this.parts.runtime.endpoint.insist(backup, CLOSE_SET, { setId: this.id })
    return reply?.closed === true ? reply.writers : undefined
  }

  private *send(backup: Contact, otherBackup: Contact, copy: Copy): Task<boolean> {
    const { runtime, type, term } = this.parts
    const { detector, endpoint, peerLimits, timing, wallClock } = runtime
    const changes = copy.holders.flatMap((holder) => holder.changes)
    const fits = (yield* unsendable(changes, backup, peerLimits)).length === 0
    const origin = copy.serial === 1 ? { type, term, otherBackup } : undefined
    const askedAt = wallClock.leaseTime()
    // Release 0.1.0 never replies.
    const waitMs = copy.serial === 1 ? timing.heartbeatMs : timing.resendMs
    const reply = fits
      ? yield* within(waitMs, endpoint.ask(backup, COPY, { ...copy, origin }))
      : undefined
    if (reply?.accepted === true) this.renew(askedAt)
    else if (this.state === 'copying' && detector.isResponsive(backup.peer))
      this.parts.onDeclined(backup.peer)
    return reply?.accepted === true
  }
}
