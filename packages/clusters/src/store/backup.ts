import { all, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { Directory } from '../directory/index.ts'
import { Rounds } from '../query/index.ts'
import { CHECK_SET, CLOSE_SET } from '../wire/index.ts'
import type {
  BackupWrite,
  CloseReply,
  Copy,
  Renewal,
  SetStatus,
  Term,
  Writer
} from '../wire/index.ts'
import { emptyEntries, type Entries, type Inheritance, type ReadableStore } from './records.ts'

/** The reply to a close names at most this many writers. Any more wait for a head. */
const MAX_WRITERS = 4096

/**
 * - `copying`: it lacks part of the head's store.
 * - `open`: it has every write that has resolved.
 * - `bypassed`: the same, but a holder has written to it without the head. It takes nothing more from the head.
 * - `closed`: it may lack writes, and only remembers who closed it.
 */
type State = 'copying' | 'open' | 'bypassed' | 'closed'

/** A backup's end of one replica set, with its copy of the head's store. */
export class Backup implements ReadableStore {
  readonly id: number
  readonly type: string
  readonly term: Term
  readonly otherBackup: Contact
  entries: Entries

  private readonly runtime: Runtime
  private readonly terms: Directory['terms']
  private readonly view: Directory['view']
  private readonly rounds: Rounds<number>
  private state: State = 'copying'
  private serial = 0
  private closedBy: string | undefined
  /** When this node last granted the head a read lease. The head then vouched for all but its suspects. */
  private grantedAt: number
  /** When either backup last heard from the head. */
  private headSeenAt: number
  /** For each of the head's suspects, when the head last vouched for it. */
  private suspects = new Map<string, number>()
  private readonly checkIns = new Map<string, number>()
  private readonly writers = new Map<string, Writer>()

  constructor(
    { runtime, terms, view }: Pick<Directory, 'runtime' | 'terms' | 'view'>,
    id: number,
    { type, term, otherBackup }: NonNullable<Copy['origin']>
  ) {
    this.runtime = runtime
    this.terms = terms
    this.view = view
    this.id = id
    this.type = type
    this.term = term
    this.otherBackup = otherBackup
    this.entries = emptyEntries(runtime.settings)
    this.rounds = new Rounds(runtime, () => this.check())
    this.grantedAt = -Infinity
    this.headSeenAt = runtime.host.now()
  }

  /** Whether this copy had every write when the set was last known to be open. */
  get complete(): boolean {
    return this.state === 'open' || this.state === 'bypassed'
  }

  get status(): SetStatus {
    return {
      open: this.complete,
      headSilentMs: Math.ceil(this.runtime.host.now() - this.headSeenAt)
    }
  }

  mayList(holder: string): boolean {
    return this.runtime.host.now() < this.trustedUntil(holder)
  }

  /**
   * Returns whether this copy has every write that resolved before the call, in the overlay with this epoch.
   * It is so if the set is still open at the other backup, and its term is still the type's latest.
   */
  *confirm(epoch: number): Task<boolean> {
    const { view } = this
    const confirmed = this.complete ? yield* this.rounds.next() : undefined
    return this.complete && (confirmed === view.epoch ? view.includes(epoch) : confirmed === epoch)
  }

  /** Takes a part of the head's store, and grants a lease. Returns whether it has. */
  copy({ serial, holders, open, renewal }: Copy): boolean {
    if (serial > this.serial + 1 || !this.grant(renewal)) return false
    if (serial <= this.serial) return true
    const { entries } = this
    for (const { changes, ...record } of holders) {
      const { peer } = record.contact
      if (entries.holders.get(peer)?.ticket !== record.ticket) entries.removeHolder(peer)
      if (record.ticket === 0) continue
      // A node with lower limits than the head's cannot stand in for it.
      if (entries.apply(peer, { ...record, refusals: [] }, changes)?.length !== 0) {
        this.close(this.runtime.peer)
        return false
      }
    }
    this.serial = serial
    if (open) this.state = 'open'
    return true
  }

  /** Grants the head a read lease, unless it may lack a write. Returns whether it has. */
  grant({ suspects }: Renewal): boolean {
    if (this.state !== 'copying' && this.state !== 'open') return false
    this.suspects = new Map(suspects.map((peer) => [peer, this.vouchedAt(peer)]))
    this.grantedAt = this.headSeenAt = this.runtime.host.now()
    this.checkIns.clear()
    return true
  }

  /** Takes a write from a holder that finds the head silent. It is confirmed once the head's lease has run out. */
  *write({ ticket, stamp, sequence, changes, joined }: BackupWrite, holder: string): Task<boolean> {
    const { host, timing } = this.runtime
    const { entries, writers } = this
    const last = entries.holders.get(holder)
    // A write that was delayed must not undo what the holder has sent the head since.
    if (!this.complete || last?.ticket !== ticket || stamp < last.stamp) return false
    if (writers.size >= MAX_WRITERS && !writers.has(holder)) return false

    this.state = 'bypassed'
    writers.set(holder, { peer: holder, ticket, sequence })
    this.checkIn(holder, ticket)
    const refusals = entries.apply(holder, { ...last, stamp, joined }, changes)
    // A successor that has begun with an empty store may have left this set open.
    const isLatestTerm = (yield* this.rounds.next()) !== undefined
    const leftMs = (): number => this.grantedAt + timing.readLeaseWaitMs - host.now()
    while (leftMs() > 0) yield* sleep(Math.ceil(leftMs()))
    return isLatestTerm && refusals?.length === 0
  }

  checkIn(holder: string, ticket: number): void {
    if (this.entries.holders.get(holder)?.ticket === ticket)
      this.checkIns.set(holder, this.runtime.host.now())
  }

  close(by: string): CloseReply {
    if (this.state !== 'closed') this.entries = emptyEntries(this.runtime.settings)
    this.state = 'closed'
    this.closedBy ??= by
    return { closed: this.closedBy === by, writers: [...this.writers.values()] }
  }

  /** Closes the set at both backups. Returns this copy, unless the head had closed the set and gone on alone. */
  *inherit(): Task<Inheritance | undefined> {
    const { endpoint, peer, timing } = this.runtime
    const { complete, entries, term } = this
    const trusted = new Map(
      [...entries.holders.keys()].map((holder) => [holder, this.trustedUntil(holder)])
    )
    this.close(peer)
    if (!complete) return undefined
    const closing = endpoint.ask(this.otherBackup, CLOSE_SET, { setId: this.id })
    const reply = yield* within(timing.heartbeatMs, closing)
    if (reply?.closed !== true) return undefined
    return {
      termId: term.id,
      head: term.leader.peer,
      entries,
      trustedUntil: (holder) => trusted.get(holder) ?? -Infinity
    }
  }

  /** Returns the epoch in which this copy is current, if it is. */
  private *check(): Task<number | undefined> {
    const [open, epoch] = yield* all<boolean | number | undefined>([
      this.isOpenAtOtherBackup(),
      this.terms.epochOf(this.type, this.term)
    ])
    return open === true && typeof epoch === 'number' ? epoch : undefined
  }

  private *isOpenAtOtherBackup(): Task<boolean> {
    const { endpoint, host, timing } = this.runtime
    const askedAt = host.now()
    const asking = endpoint.ask(this.otherBackup, CHECK_SET, { setId: this.id })
    const status = yield* within(timing.heartbeatMs, asking)
    if (status?.open !== true) return false
    this.headSeenAt = Math.max(this.headSeenAt, askedAt - status.headSilentMs)
    return true
  }

  private trustedUntil(holder: string): number {
    const { headTrustMs, holderTrustMs } = this.runtime.timing
    // Such a holder's `leave` may have resolved without the head's knowing, or before it could pass that on.
    if (this.entries.holders.get(holder)?.deregisters !== true) return -Infinity
    if (holder === this.term.leader.peer) return this.headSeenAt + headTrustMs
    return Math.max(this.vouchedAt(holder), this.checkIns.get(holder) ?? -Infinity) + holderTrustMs
  }

  private vouchedAt(holder: string): number {
    return this.suspects.get(holder) ?? this.grantedAt
  }
}
