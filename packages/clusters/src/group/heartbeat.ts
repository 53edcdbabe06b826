/** The heartbeat from a member to its parent or its leader. Its reply carries the lease and all news. */
import type { Contact, Task } from '@libp2p-overlays/core/protocol'
import { HEARTBEAT, TermStatus, type Heartbeat, type HeartbeatReply } from '../wire/index.ts'
import type { Group } from './group.ts'

/**
 * Asks the parent or the leader whether this node still has its place. It ends with nothing if that
 * is silent.
 */
export function* sendHeartbeat(group: Group, to: Contact): Task<TermStatus | undefined> {
  const { policy, runtime, children } = group
  const termId = group.term?.id ?? 0
  const wantsBroadcasts = policy.wantsBroadcasts()
  // A deputy gets the table with its assignments instead.
  const wantsTable =
    group.replica === undefined && (policy.wantsTable?.() === true || children.wantTable)
  const askedAt = runtime.wallClock.leaseTime()
  const reply = yield* runtime.endpoint.ask(to, HEARTBEAT, {
    group: group.name,
    termId,
    wantsBroadcasts,
    client: group.isClient,
    weight: Math.min(group.weight, 2 ** 31),
    infoVersion: group.info.version,
    table: wantsTable ? policy.table?.position : undefined
  })
  if (reply?.status !== TermStatus.PRESENT || group.term?.id !== termId) return reply?.status

  applyReply(group, reply, askedAt)
  const { attachment, assignment } = group
  if (to.peer === assignment?.parent.peer && attachment?.wantsBroadcasts !== wantsBroadcasts) {
    group.attachment = { parent: to.peer, wantsBroadcasts }
    if (attachment === undefined && group.wasAttached) policy.reattached(to)
    group.wasAttached = true
    group.notify()
  }
  return reply.status
}

/**
 * Takes in a reply from the parent or the leader, and tells the children if it has news for them.
 *
 * @param askedAt - When the request was sent, by the lease's clock, which counts sleep.
 */
export function applyReply(group: Group, reply: HeartbeatReply, askedAt: number): void {
  const { lease, children, policy, runtime, replica } = group
  const { ageMs, info, table } = reply
  const urgent = lease.renew(askedAt, reply)
  if (askedAt - ageMs >= (group.wokeAt ?? Infinity)) group.wokeAt = undefined
  for (const sibling of reply.siblings) runtime.knownPeers.add(sibling)
  if (replica !== undefined) {
    const sinceConfirmedMs = runtime.wallClock.leaseTime() - askedAt + ageMs
    replica.confirmedAt = Math.max(replica.confirmedAt, runtime.host.now() - sinceConfirmedMs)
  }
  const newer = info !== undefined && info.version > group.info.version
  if (newer) group.info = info
  if (newer || urgent) {
    children.requestHeartbeats()
    group.notify()
  }
  if (table !== undefined && policy.table !== undefined && group.replica === undefined) {
    policy.table.apply(table)
    if (policy.table.position.length < table.total) group.heartbeatNow()
    else children.requestHeartbeats((child) => child.wantsTable)
    group.notify()
  }
}

export function answerHeartbeat(group: Group, heartbeat: Heartbeat, from: string): HeartbeatReply {
  const { children, leader, policy, info } = group
  const known = leader?.roster.get(from) !== undefined || children.has(from)
  if (!known || heartbeat.termId !== group.term?.id) return replyOf(TermStatus.GONE)
  const firstToWantTable = heartbeat.table !== undefined && !children.wantTable
  children.recordHeartbeat(from, heartbeat)
  // This node must now get the table itself, to pass it on.
  if (firstToWantTable) group.heartbeatNow()
  return {
    ...replyOf(TermStatus.PRESENT, group, from),
    siblings: children.newSiblingsOf(from),
    info: info.version > heartbeat.infoVersion ? info : undefined,
    table: heartbeat.table && policy.table?.since(heartbeat.table)
  }
}

/** With a group, the reply grants a lease: a fresh one from its leader, or a follower's own. */
export function replyOf(status: TermStatus, group?: Group, to = ''): HeartbeatReply {
  const reply = { status, ageMs: 0, authoritative: false, silent: false, siblings: [] }
  if (group?.leader === undefined) return { ...reply, ...group?.lease.forChild }
  return {
    ...reply,
    authoritative:
      group.leader.uncontested && group.leader.mayLease(to) && group.policy.authoritative !== false
  }
}
