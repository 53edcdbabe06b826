/**
 * What a seeking node does. This is the one way into a group, for a newcomer and after any fault alike:
 * ask the leader, then the deputies, and then whoever the overlay says leads now. If the leader and all
 * deputies before this node are gone, it becomes a candidate and may take over.
 */
import { all, race, sleep, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { JOIN, TermStatus, type GroupInfo } from '../wire/index.ts'
import type { Group } from './group.ts'
import { applyReply } from './heartbeat.ts'
import type { Candidacy, Mandate } from './policy.ts'

/** How many members a deputy pings while its leader is silent. It bounds the deputy's dials. */
const MAX_PROBED_MEMBERS = 32

/** Runs until this node follows or leads. */
export function* seek(group: Group): Task {
  yield* race(
    group.changed.until(() => group.state !== 'seeking'),
    search(group)
  )
}

function* search(group: Group): Task {
  const { lease, runtime } = group
  const { host, timing } = runtime
  const termId = runtime.nonce()
  let probedAt = -Infinity

  for (let attempt = 0; ; attempt++) {
    // 1. Ask the last leader.
    const { term, replica } = group
    const noLeaderToAsk = term === undefined || term.leader.peer === runtime.peer
    const status = noLeaderToAsk ? TermStatus.GONE : yield* join(group, term.leader, term.id)
    if (status === TermStatus.PRESENT) {
      // The leader is well, and is testing the parent. A new assignment ends this wait.
      const parent = group.assignment?.parent.peer ?? ''
      yield* sleep(runtime.detector.isResponsive(parent) ? timing.suspicionMs : timing.heartbeatMs)
      if (group.assignment === undefined) continue
      return group.resumeFollowing()
    }
    const released = status === TermStatus.GONE
    if (lease.loseLeader(released)) group.children.requestHeartbeats()
    if (!released && host.now() - probedAt >= timing.heartbeatMs) {
      probedAt = host.now()
      probeMembers(group)
    }

    // 2. Ask the deputies that would take over before this node.
    const ahead = yield* all(
      deputiesAhead(group).map((deputy) => join(group, deputy, term?.id ?? 0))
    )
    const isNext = [status, ...ahead].every((each) => each === TermStatus.GONE || each === 'dead')
    // A deputy that was paused for long may have been evicted, and its copy may lack later members.
    const knowsRoster =
      replica?.roster.everComplete === true && (noLeaderToAsk || group.wokeAt === undefined)
    const knownTermId = knowsRoster ? (term?.id ?? 0) : 0
    const evictedDeputies = replica?.evictedDeputies ?? 0
    const candidacy = isNext ? { termId, knownTermId, evictedDeputies, released } : undefined

    // 3. Ask the overlay who leads now, or for permission to lead.
    const destination = yield* group.policy.findLeader(candidacy)
    if (group.state !== 'seeking') return
    if (destination !== undefined && 'join' in destination) {
      const { leader, id } = destination.join
      if (id !== term?.id && (yield* join(group, leader, id)) === TermStatus.PRESENT) {
        yield* sleep(timing.heartbeatMs)
      }
    } else if (destination !== undefined && candidacy !== undefined) {
      return takeOver(group, candidacy, destination)
    }
    // Only deputies have to act on a death at once. The other members may be many, so they retry slowly.
    const slow = replica === undefined && !isNext
    yield* runtime.backoff(attempt, slow ? timing.heartbeatMs : undefined)
  }
}

/** Asks to be a member in a term. A leader admits this node, and a deputy says whether it still is one. */
function* join(group: Group, to: Contact, termId: number): Task<TermStatus | 'silent' | 'dead'> {
  const { endpoint, detector, wallClock } = group.runtime
  const assigned = group.assignment?.term.id === termId
  const parent = group.assignment?.parent.peer
  const askedAt = wallClock.leaseTime()
  const reply = yield* endpoint.ask(to, JOIN, {
    group: group.name,
    termId,
    member: group.requestedEntry,
    assigned,
    suspect: assigned && parent !== undefined && !detector.isResponsive(parent) ? parent : undefined
  })
  if (reply === undefined) return detector.isDead(to.peer) ? 'dead' : 'silent'
  const { status, info } = reply
  if (status === TermStatus.PRESENT && assigned) applyReply(group, reply, askedAt)
  const newer = info !== undefined && info.version > successionOf(group).version
  if (status === TermStatus.WAITING && newer && termId === group.term?.id) {
    group.reportedSuccession = { termId, version: info.version, deputies: info.deputies }
  }
  return status
}

/**
 * The latest order of succession that this node has heard of. A leader may die while it reorders its
 * deputies, and deputies that went by different orders would wait for each other for ever.
 */
function successionOf({
  info,
  reportedSuccession,
  term
}: Group): Pick<GroupInfo, 'version' | 'deputies'> {
  if (reportedSuccession === undefined || reportedSuccession.termId !== term?.id) return info
  return reportedSuccession.version > info.version ? reportedSuccession : info
}

/** The deputies that come before this node. A leader that is renewing its term comes first of all. */
function deputiesAhead(group: Group): Contact[] {
  if (group.renewing) return []
  const { deputies } = successionOf(group)
  const place = deputies.findIndex(({ peer }) => peer === group.runtime.peer)
  const isDeputy = group.replica !== undefined && place >= 0
  return isDeputy ? deputies.slice(0, place) : deputies.filter((_, i) => i !== place)
}

/** Starts to time other members now, so that those who died with the leader are found dead with it. */
function probeMembers({ replica, runtime }: Group): void {
  for (const { contact, capacity } of replica?.roster.values().slice(0, MAX_PROBED_MEMBERS) ?? []) {
    if (capacity > 0 && contact.peer !== runtime.peer) runtime.detector.probe(contact)
  }
}

function takeOver(group: Group, candidacy: Candidacy, mandate: Mandate): void {
  const { released } = candidacy
  const { runtime, requestedEntry, term } = group
  const { recoveryMs, after = term, emptyRoster = false } = mandate
  const replica = emptyRoster ? undefined : group.replica
  // A leader that has stepped down stays a member.
  const dead = released ? undefined : term?.leader.peer
  const others = (replica?.roster.values() ?? []).filter(
    ({ contact }) => contact.peer !== runtime.peer && contact.peer !== dead
  )
  const ticket = (replica && group.member?.ticket) ?? runtime.nonce()
  const deputies = group.info.deputies.map(({ peer }) => peer)
  if (after !== undefined && after.leader.peer !== runtime.peer) runtime.counters.takeovers++
  // No member could come forward while there was no leader, so that time does not count as recovery.
  const inheritedMs = replica === undefined ? 0 : replica.recoveredAt - replica.confirmedAt
  group.becomeLeader({
    term: {
      id: candidacy.termId,
      number: (after?.number ?? 0) + 1,
      leader: requestedEntry.contact
    },
    previousTermId: term?.id ?? 0,
    released,
    evictedDeputies: candidacy.evictedDeputies,
    members: [{ ...requestedEntry, ticket }, ...others],
    // The deputies that came before this node are gone.
    deputies: deputies.slice(deputies.indexOf(runtime.peer) + 1),
    recoveryMs: Math.max(recoveryMs, inheritedMs)
  })
}
