/**
 * While the root is silent, its deputies extend the heads' leases, so that the heads go on answering.
 *
 * An extension needs all deputies. So a root that is alive either hears of it from a deputy before it can
 * commit another head, and then waits until it has run out, or has lost all its deputies to another overlay.
 */
import { all, sleep, within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { EXTEND_LEASE, type Extension } from '../wire/index.ts'
import type { Group } from './group.ts'

/** Runs for as long as this node is in the group. */
export function* keepLeaseExtended(group: Group, isNeeded: () => boolean): Task {
  const { lease, runtime } = group
  const { timing } = runtime
  const inDoubt = (): boolean => group.leaderInDoubt && isNeeded()
  for (;;) {
    yield* group.changed.until(inDoubt)
    const due = lease.silent && lease.ageMs >= timing.leaseMs - timing.leaseExtensionMs
    const extended = due && (yield* extend(group))
    yield* sleep(extended ? timing.heartbeatMs : timing.suspicionMs)
  }
}

function* extend(group: Group): Task<boolean> {
  const { term, member, info, runtime } = group
  if (term === undefined || member === undefined || info.deputies.length === 0) return false
  const { endpoint, timing, wallClock } = runtime
  const askedAt = wallClock.leaseTime()
  const request = { termId: term.id, ticket: member.ticket }
  group.scope.spawn(releaseInNextTerm(group, request, info.deputies))
  const asking = all(info.deputies.map((deputy) => endpoint.ask(deputy, EXTEND_LEASE, request)))
  // A deputy of release 0.1.0 never replies.
  const replies = yield* within(timing.heartbeatMs, asking)
  const granted = replies?.every((reply) => reply?.accepted === true) === true
  if (!granted || group.term?.id !== term.id) return false
  const { valid } = group.lease
  group.lease.extend(askedAt)
  if (!valid) group.notify()
  return true
}

/** Otherwise, if this node left soon after a takeover, the new root would wait for a lease that nobody holds. */
function* releaseInNextTerm(group: Group, extension: Extension, deputies: Contact[]): Task {
  const { endpoint, timing } = group.runtime
  const isOver = (): boolean => group.term?.id !== extension.termId
  yield* within(timing.leaseExtensionWaitMs, group.changed.until(isOver))
  if (!isOver()) return
  const release = { ...extension, release: true }
  yield* within(
    timing.heartbeatMs,
    all(deputies.map((deputy) => endpoint.ask(deputy, EXTEND_LEASE, release)))
  )
}

/** Grants an extension, or takes note of its release. */
export function answerExtension(
  group: Group,
  { termId, ticket, release }: Extension,
  from: string
): boolean {
  const { extendedLeases, info, lease, replica, runtime, term, wokeAt } = group
  if (release === true)
    return extendedLeases.get(from)?.termId === termId && extendedLeases.delete(from)
  const standsIn = info.allowsExtensions === true && lease.silent && wokeAt === undefined
  if (!standsIn || termId !== term?.id || replica?.roster.get(from)?.ticket !== ticket) return false
  const until = runtime.host.now() + runtime.timing.leaseExtensionWaitMs
  extendedLeases.set(from, { termId, until })
  return true
}

/** For how long a member that is off the roster may still rely on an extension from this node. */
export function leasedMsOf(group: Group): number | undefined {
  const { extendedLeases, leader, replica, runtime, term } = group
  const roster =
    leader?.roster ?? (replica?.roster.everComplete === true ? replica.roster : undefined)
  let leasedMs: number | undefined
  for (const [peer, { termId, until }] of extendedLeases) {
    const leftMs = Math.ceil(until - runtime.host.now())
    // A node without a roster cannot tell who is on it. In a later term it leaves that to the successor.
    const mayBeEvicted = roster === undefined ? termId === term?.id : roster.get(peer) === undefined
    if (leftMs <= 0) extendedLeases.delete(peer)
    else if (mayBeEvicted) leasedMs = Math.max(leasedMs ?? 0, leftMs)
  }
  return leasedMs
}
