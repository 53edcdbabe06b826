import { firstReply, Rounds, type Group, type Route } from '@libp2p-overlays/clusters'
import { race, Signal, within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { ASK_BACKUP, GET_LEASE, NO_LEASE } from '../wire/index.ts'
import type { Admission, BackupReply, LeaseReply } from '../wire/index.ts'
import type { Membership } from './membership.ts'

/** Its times are by the clock that counts sleep. */
interface Grant extends Pick<LeaseReply, 'fenced' | 'version'> {
  renewAt: number
  expiresAt: number
}

/**
 * What a member of a mirrored scope knows of the fences. It asks only while it is being queried, so an idle
 * scope sends nothing. It asks its parent, which shares its own lease, so the head hears from its children only.
 */
export class OwnerLease {
  private readonly group: Group
  private readonly membership: Membership
  private readonly epoch: () => number
  private readonly rounds: Rounds<Grant>
  private readonly granted = new Signal()
  private grant: Grant | undefined
  private renewing = false

  constructor(group: Group, membership: Membership, epoch: () => number) {
    this.group = group
    this.membership = membership
    this.epoch = epoch
    this.rounds = new Rounds(group.runtime, () => this.ask())
  }

  /** The fenced halves, if the lease holds now. One that is half used up is renewed meanwhile. */
  use(): string[] | undefined {
    const { grant, membership } = this
    const now = this.now()
    if (grant === undefined || now >= grant.expiresAt) return undefined
    if (now >= grant.renewAt && !this.renewing) membership.tasks.spawn(this.rounds.next())
    return membership.log.version >= grant.version ? grant.fenced : undefined
  }

  /** Gets a lease, and ends with each half that may lack a write which resolved before the call. */
  *acquire(): Route<string[]> {
    const { membership } = this
    const grant = yield* this.grantFor(this.now())
    if (grant === undefined) return undefined
    const isUpToDate = (): boolean => membership.log.version >= grant.version
    if (!isUpToDate()) yield* membership.catchUp(isUpToDate)
    return isUpToDate() ? grant.fenced : undefined
  }

  /** Answers a child with what is left of this member's own lease. */
  *share(): Task<LeaseReply> {
    const arrivedAt = this.now()
    const isFresh = arrivedAt < (this.grant?.renewAt ?? -Infinity)
    const grant = isFresh ? this.grant : yield* this.rounds.next()
    if (grant === undefined) return NO_LEASE
    const { fenced, version, expiresAt } = grant
    const leaseMs = Math.floor(Math.max(0, expiresAt - arrivedAt))
    return { granted: true, fenced, version, leaseMs, waitMs: 0 }
  }

  /** Learns of the fences as they are now, from the head itself or else from its backups. */
  read(): Route<Pick<LeaseReply, 'fenced' | 'waitMs'>> {
    const { fenceWaitMs, scopeHedgeMs } = this.group.runtime.timing
    const askingBackups = this.askBackups([])
    function* viaBackups(): Route<Pick<LeaseReply, 'fenced' | 'waitMs'>> {
      const reply = yield* askingBackups
      return reply && { fenced: reply.fenced, waitMs: fenceWaitMs }
    }
    return firstReply([this.askForLease(this.membership.head), viaBackups()], scopeHedgeMs)
  }

  /** Has a backup confirm, for one query, what the head cannot: the term, the fences and these holders. */
  askBackups(holders: Admission[]): Route<BackupReply> {
    const { info, runtime } = this.group
    const { scope, termId, ticket } = this.membership
    const request = { scope, termId, ticket, epoch: this.epoch(), holders }
    function* ask(backup: Contact): Route<BackupReply> {
      const reply = yield* runtime.endpoint.ask(backup, ASK_BACKUP, request)
      return reply?.confirmed === true ? reply : undefined
    }
    return firstReply((info.replicaSet?.backups ?? []).map(ask), runtime.timing.scopeHedgeMs)
  }

  /** A grant that lasts beyond this time, or was asked for after it. */
  private *grantFor(time: number): Route<Grant> {
    const lasts = (): boolean => time < (this.grant?.expiresAt ?? -Infinity)
    if (lasts()) return this.grant
    const fresh = yield* race(this.rounds.next(), this.granted.until(lasts))
    return lasts() ? this.grant : (fresh as Grant | undefined)
  }

  private *ask(): Route<Grant> {
    const { assignment, runtime } = this.group
    const { head } = this.membership
    const { failureMs, ownerLeaseMs, scopeHedgeMs } = runtime.timing
    const routes = [this.askForLease(head)]
    // While the tree is rearranged, two members may each wait for the other.
    if (assignment !== undefined && assignment.parent.peer !== head.peer)
      routes.unshift(within(ownerLeaseMs, this.askForLease(assignment.parent)))
    const askedAt = this.now()
    this.renewing = true
    const reply = yield* within(failureMs, firstReply(routes, scopeHedgeMs))
    this.renewing = false
    if (reply === undefined) return undefined
    const { fenced, version } = reply
    const leaseMs = Math.min(reply.leaseMs, ownerLeaseMs)
    this.grant = { fenced, version, renewAt: askedAt + leaseMs / 2, expiresAt: askedAt + leaseMs }
    this.granted.notify()
    return this.grant
  }

  private *askForLease(to: Contact): Route<LeaseReply> {
    const { scope, termId } = this.membership
    const reply = yield* this.group.runtime.endpoint.ask(to, GET_LEASE, { scope, termId })
    return reply?.granted === true ? reply : undefined
  }

  private now(): number {
    return this.group.runtime.wallClock.leaseTime()
  }
}
