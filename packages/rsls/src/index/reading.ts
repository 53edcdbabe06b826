/** What an owner may say from its own shard, and how sure that is. */
import { firstReply, type Route } from '@libp2p-overlays/clusters'
import type { Results, Task } from '@libp2p-overlays/core/protocol'
import type { OwnerLease } from '../member/index.ts'
import { Coverage, type Query } from '../wire/index.ts'
import type { Scope } from './scope.ts'

interface Reading {
  coverage: Coverage
  results: Results
}

const NOTHING: Reading = { coverage: Coverage.NONE, results: { found: [] } }

/**
 * Reads the shard, unless it is no longer the one for this id. In a mirrored scope the owner must first know
 * that its half is not fenced, from the head or else from its backups. It reads only after that, since a fence
 * is lifted as soon as the missing write has arrived.
 */
export function* readShard(scope: Scope, id: string, query: Query): Task<Reading> {
  const { group, ownerLease: lease } = scope
  const { filter, after, hops, target, patient } = query
  // A transfer or a restoration is soon over, and the requester would need longer to come back.
  const isReady = (): boolean =>
    patient === true ? scope.completeIfCurrent : scope.membership?.owned !== undefined
  if (lease !== undefined) yield* scope.hold(isReady)
  const shard = scope.membership?.owned
  if (shard === undefined || scope.ownerLease !== lease) return NOTHING
  const { entries } = shard

  function read(complete: boolean, fenced: string[]): Reading {
    const isSame = scope.membership?.owned === shard && shard?.prefix === id
    if (!isSame || fenced.includes(target.half ?? '')) return NOTHING
    const coverage = complete ? Coverage.COMPLETE : Coverage.PARTIAL
    return { coverage, results: entries.read(filter, after, hops) }
  }

  function* underLease(lease: OwnerLease): Route<Reading> {
    const fenced = scope.mayAnswer ? yield* lease.acquire() : undefined
    return fenced !== undefined && scope.mayAnswer ? read(scope.complete, fenced) : undefined
  }

  /** With the head silent, nobody tells this owner which holders have gone. So it asks about each. */
  function* confirmedByBackup(lease: OwnerLease): Route<Reading> {
    const ticketOf = (peer: string): number => entries.holders.get(peer)?.ticket ?? 0
    const peers = new Set(entries.read(filter, after, hops).found.map(({ holder }) => holder.peer))
    const reply = yield* lease.askBackups(
      [...peers].map((peer) => ({ peer, ticket: ticketOf(peer) }))
    )
    if (reply === undefined || group.wokeAt !== undefined) return undefined
    const { coverage, results } = read(scope.completeIfCurrent, reply.fenced)
    const found = results.found.filter(({ holder }) =>
      reply.tickets.includes(ticketOf(holder.peer))
    )
    const withheld = found.length < results.found.length
    return { coverage: withheld ? Coverage.PARTIAL : coverage, results: { ...results, found } }
  }

  const fenced = lease === undefined ? [] : lease.use()
  if (fenced !== undefined && scope.mayAnswer) return read(scope.complete, fenced)
  if (lease === undefined) return NOTHING
  const routes = [underLease(lease), confirmedByBackup(lease)]
  return (yield* firstReply(routes, group.runtime.timing.scopeHedgeMs)) ?? NOTHING
}
