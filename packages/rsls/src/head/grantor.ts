import type { Backup, ReadableStore, Registration } from '@libp2p-overlays/clusters'
import type { Runtime, Task } from '@libp2p-overlays/core/protocol'
import { HALVES, type Half } from '../key.ts'
import { NO_LEASE, type BackupReply, type BackupRequest, type LeaseReply } from '../wire/index.ts'
import type { IdAllocator } from './allocator.ts'

/** Grants the owners' leases for one term of a head. Each says which halves are fenced in the head's store. */
export class Grantor {
  private readonly runtime: Pick<Runtime, 'host' | 'timing'>
  private readonly registration: Pick<Registration, 'replicator' | 'store'>
  private readonly allocator: Pick<IdAllocator, 'log'>
  /** When each half was last granted a lease without a fence. */
  private readonly unfencedAt: Record<Half, number> = { 0: -Infinity, 1: -Infinity }

  constructor(
    runtime: Pick<Runtime, 'host' | 'timing'>,
    registration: Pick<Registration, 'replicator' | 'store'>,
    allocator: Pick<IdAllocator, 'log'>
  ) {
    this.runtime = runtime
    this.registration = registration
    this.allocator = allocator
  }

  get fenced(): Half[] {
    const { store } = this.registration
    return store === undefined ? [] : fencedIn(store)
  }

  *grant(): Task<LeaseReply> {
    const { host, timing } = this.runtime
    const { replicator, store } = this.registration
    if (replicator === undefined || store === undefined) return NO_LEASE
    if (!(yield* replicator.awaitLease()) || store.isBehind) return NO_LEASE

    const now = host.now()
    const { fenced } = this
    for (const half of HALVES) if (!fenced.includes(half)) this.unfencedAt[half] = now
    const waitsMs = fenced.map((half) => this.unfencedAt[half] + timing.fenceWaitMs - now)
    return {
      granted: true,
      fenced,
      // The backups take a fence without the head as soon as the head's own lease is over.
      leaseMs: Math.floor(Math.max(0, Math.min(timing.ownerLeaseMs, replicator.leaseLeftMs))),
      version: this.allocator.log.version,
      waitMs: Math.ceil(Math.max(0, ...waitsMs))
    }
  }
}

/** Tells a member what a lease would, from this node's copy of a silent head's store. */
export function* answerAsBackup(
  backup: Backup | undefined,
  { termId, epoch, ticket, holders }: BackupRequest,
  from: string
): Task<BackupReply> {
  const unconfirmed = { confirmed: false, fenced: [], tickets: [] }
  if (backup?.term.id !== termId || !(yield* backup.confirm(epoch))) return unconfirmed
  const isListed = (member: { peer: string; ticket: number }): boolean =>
    backup.entries.holders.get(member.peer)?.ticket === member.ticket && backup.mayList(member.peer)
  if (!isListed({ peer: from, ticket })) return unconfirmed
  const tickets = holders.filter(isListed).map((holder) => holder.ticket)
  return { confirmed: true, fenced: fencedIn(backup), tickets }
}

function fencedIn({ entries: { holders, index } }: ReadableStore): Half[] {
  const isFenced = (half: Half): boolean =>
    index.page({ exact: half }, undefined, 1).entries.length > 0 &&
    [...holders].some(
      ([peer, { hasResources }]) => hasResources !== true && index.get(peer, half) !== undefined
    )
  return HALVES.filter(isFenced)
}
