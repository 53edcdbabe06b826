/** Brings each group message to the group that it names. */
import type { Runtime, Task } from '@libp2p-overlays/core/protocol'
import { CHECK, JOIN, LEAVE, NUDGE, REPORT, SEAT, Standing } from '../methods.ts'
import type { Seat, SeatReply } from '../methods.ts'
import { answerCheck, check, wordOf } from './follow.ts'
import type { Group } from './group.ts'
import { answerJoin } from './seek.ts'

export function serveGroups(
  { endpoint }: Runtime,
  find: (name: string) => Group | undefined,
  mistaken: (peer: string) => void
): void {
  endpoint.answer(JOIN, (join, from) => {
    const group = find(join.group)
    if (group?.term?.id !== join.termId) mistaken(from)
    const genuine = group !== undefined && join.member.contact.peer === from
    return genuine ? answerJoin(group, join) : wordOf(Standing.GONE)
  })
  endpoint.answer(CHECK, (request, from) => {
    const group = find(request.group)
    return group === undefined ? wordOf(Standing.GONE) : answerCheck(group, request, from)
  })
  endpoint.serve(SEAT, (seat, from) => {
    const group = find(seat.group)
    if (group?.visit !== seat.member.visit) mistaken(from)
    return takeSeat(group, seat, from)
  })
  endpoint.on(NUDGE, (nudge) => {
    find(nudge.group)?.stir()
  })
  endpoint.answer(REPORT, ({ group, suspect }, from) => {
    const leader = find(group)?.leader
    if (leader?.roster.get(from) !== undefined) leader.investigate(suspect)
    return {}
  })
  endpoint.answer(LEAVE, ({ group, visit }, from) => {
    const leader = find(group)?.leader
    if (leader?.roster.get(from)?.visit === visit) leader.remove(from)
    return {}
  })
}

/**
 * A seat from a new leader is taken only if the old one has stepped down or fails to answer. Only one
 * that was in line to succeed is believed as to that.
 */
function* takeSeat(group: Group | undefined, seat: Seat, from: string): Task<SeatReply> {
  if (group?.visit !== seat.member.visit || seat.term.leader.peer !== from) {
    return { accepted: false }
  }
  for (let cleared; group.state !== 'closed' && group.term !== cleared;) {
    const term = (cleared = group.term)
    if (term === undefined) break
    if (term.id === seat.term.id) {
      if (term.leader.peer === from) break
      return { accepted: false }
    }
    if (group.leader !== undefined) return { accepted: false, rival: term.leader }
    const inLine = [term.leader, ...group.bulletin.deputies].some(({ peer }) => peer === from)
    const over = !group.lease.loyal || (seat.released && seat.previousTermId === term.id)
    if (over && (inLine || group.state === 'seeking')) break
    const standing = yield* check(group, term.leader)
    if (standing === Standing.PRESENT) return { accepted: false, rival: term.leader }
  }
  if (group.state === 'closed' || group.state === 'leading') {
    group.succeeded = true
    group.touch()
    return { accepted: false }
  }

  const outdated = group.seat?.term.id === seat.term.id && group.seat.version >= seat.version
  if (!outdated) group.becomeFollower(seat)
  const roster = group.replica?.roster.position
  return { accepted: true, roster, table: roster && group.role.table?.position }
}
