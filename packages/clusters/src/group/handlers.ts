/** Answers the messages of the group protocol, each in the group that it names. */
import type { Runtime, Task } from '@libp2p-overlays/core/protocol'
import {
  ASSIGN,
  DISMISS,
  EXTEND_LEASE,
  HEARTBEAT,
  HEARTBEAT_NOW,
  JOIN,
  LEAVE,
  SUSPECT,
  TermStatus
} from '../wire/index.ts'
import type { Assignment, AssignmentReply, HeartbeatReply, Join } from '../wire/index.ts'
import { answerExtension, leasedMsOf } from './extension.ts'
import type { Group } from './group.ts'
import type { Groups } from './groups.ts'
import { answerHeartbeat, replyOf, sendHeartbeat } from './heartbeat.ts'

/** @param onStaleRequest - Is told of a peer that takes this node for what it was before a restart. */
export function serveGroups(
  { detector, endpoint, peer }: Runtime,
  groups: Groups,
  onStaleRequest: (peer: string) => void
): void {
  endpoint.answer(JOIN, (join, from) => {
    const group = groups.get(join.group)
    if (group?.term?.id !== join.termId) onStaleRequest(from)
    const genuine = group !== undefined && join.member.contact.peer === from
    return genuine ? answerJoin(group, join) : replyOf(TermStatus.GONE)
  })
  endpoint.answer(HEARTBEAT, (heartbeat, from) => {
    const group = groups.get(heartbeat.group)
    return group === undefined ? replyOf(TermStatus.GONE) : answerHeartbeat(group, heartbeat, from)
  })
  endpoint.serve(ASSIGN, (assignment, from) => {
    const group = groups.get(assignment.group)
    if (group?.incarnation !== assignment.member.incarnation) onStaleRequest(from)
    return answerAssignment(group, assignment, from)
  })
  endpoint.on(HEARTBEAT_NOW, ({ group }) => groups.get(group)?.heartbeatNow())
  endpoint.answer(SUSPECT, ({ group, suspect }, from) => {
    const { leader, replica } = groups.get(group) ?? {}
    const roster = (leader ?? replica)?.roster
    const member = roster?.get(from) && roster.get(suspect)
    if (member !== undefined && leader !== undefined) leader.probe(suspect)
    // A deputy cannot dial a client, so it would find even a live one silent.
    else if (member !== undefined && member.capacity > 0 && suspect !== peer)
      detector.probe(member.contact)
    return {}
  })
  endpoint.answer(EXTEND_LEASE, (request, from) => ({
    accepted: groups.top !== undefined && answerExtension(groups.top, request, from)
  }))

  endpoint.answer(DISMISS, (dismissal) => {
    groups.get(dismissal.group)?.dismiss(dismissal)
    return {}
  })

  endpoint.answer(LEAVE, ({ group, incarnation }, from) => {
    const leader = groups.get(group)?.leader
    if (leader?.roster.get(from)?.incarnation === incarnation) leader.remove(from)
    return {}
  })
}

function answerJoin(group: Group, join: Join): HeartbeatReply {
  if (join.termId !== group.term?.id) return replyOf(TermStatus.GONE)
  if (group.leader !== undefined)
    return replyOf(group.leader.admit(join), group, join.member.contact.peer)
  if (group.replica === undefined) return replyOf(TermStatus.GONE)
  return { ...replyOf(TermStatus.WAITING), info: group.info }
}

/**
 * A member accepts a new leader only if the old one has stepped down or fails to answer. It believes the
 * old leader itself or a deputy as to that. For any other sender it asks the old leader first.
 */
function* answerAssignment(
  group: Group | undefined,
  assignment: Assignment,
  from: string
): Task<AssignmentReply> {
  const { term: offered, member, released, previousTermId, version } = assignment
  if (group?.incarnation !== member.incarnation || offered.leader.peer !== from)
    return { accepted: false }

  // This node's term may change while it asks the old leader, and the new one must then be tested too.
  for (let tested; group.state !== 'closed' && group.term !== tested;) {
    const term = (tested = group.term)
    if (term === undefined) break
    if (term.id === offered.id) {
      if (term.leader.peer === from) break
      return { accepted: false }
    }
    if (group.leader !== undefined) return { accepted: false, rival: term.leader }
    const isLeaderOrDeputy = [term.leader, ...group.info.deputies].some(({ peer }) => peer === from)
    const isOver = !group.lease.protectsLeader || (released && previousTermId === term.id)
    if (isOver && (isLeaderOrDeputy || group.state === 'seeking')) break
    const status = yield* sendHeartbeat(group, term.leader)
    if (status === TermStatus.PRESENT) return { accepted: false, rival: term.leader }
  }
  if (group.state === 'closed' || group.state === 'leading') {
    group.succeeded = true
    group.notify()
    return { accepted: false }
  }

  const outdated = group.assignment?.term.id === offered.id && group.assignment.version >= version
  if (!outdated) group.becomeFollower(assignment)
  const roster = group.replica?.roster.position
  return {
    accepted: true,
    roster,
    table: roster && group.policy.table?.position,
    evictedDeputies: group.evictedDeputies,
    leasedMs: leasedMsOf(group)
  }
}
