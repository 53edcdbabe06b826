/**
 * The one way into a group, for a newcomer and after any fault alike: ask the leader, then the
 * deputies in line, then whoever the overlay says leads now. If nobody is left, bid to lead.
 */
import { all, race, sleep, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { JOIN, Standing, type Bulletin, type Join, type Word } from '../methods.ts'
import { heed, wordOf } from './follow.ts'
import type { Group } from './group.ts'
import type { Bid, Destination } from './role.ts'

/** How many members a deputy pings while its leader is silent */
const ROLL_CALL = 32

/** Runs until this node has a seat or leads. */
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
  let calledAt = -Infinity

  for (let attempt = 0; ; attempt++) {
    const { term, replica } = group
    const own = term === undefined || term.leader.peer === runtime.peer
    const standing = own ? Standing.GONE : yield* court(group, term.leader, term.id)
    if (standing === Standing.PRESENT) {
      // The leader is well, and is looking into the parent. A new seat ends this wait.
      const parent = group.seat?.parent.peer ?? ''
      yield* sleep(runtime.detector.isResponsive(parent) ? timing.suspicionMs : timing.heartbeatMs)
      if (group.seat === undefined) continue
      group.state = 'following'
      group.touch()
      return
    }
    const released = standing === Standing.GONE
    if (lease.lapse(released)) group.children.nudge()
    if (!released && host.now() - calledAt >= timing.heartbeatMs) {
      calledAt = host.now()
      callRoll(group)
    }

    const line = yield* all(ahead(group).map((deputy) => court(group, deputy, term?.id ?? 0)))
    const next = [standing, ...line].every((s) => s === Standing.GONE || s === 'dead')
    const exact =
      replica !== undefined && replica.roster.whole && (own || group.wokeAt === undefined)
    const bid = next ? { termId, knownTermId: exact ? (term?.id ?? 0) : 0 } : undefined
    const destination = yield* group.role.find(bid)
    if (group.state !== 'seeking') return

    if (destination !== undefined && 'join' in destination) {
      const { leader, id } = destination.join
      if (id !== term?.id && (yield* court(group, leader, id)) === Standing.PRESENT) {
        yield* sleep(timing.heartbeatMs)
      }
    } else if (destination !== undefined && bid !== undefined) {
      succeed(group, bid, destination, released)
      return
    }
    // Only deputies have to act on a death at once. The rest of a group may be a crowd.
    const patient = replica === undefined && !next
    yield* runtime.backoff(attempt, patient ? timing.heartbeatMs : undefined)
  }
}

/** Asks to be in a term. A deputy's reply says whether it is still in line. */
function* court(group: Group, to: Contact, termId: number): Task<Standing | 'silent' | 'dead'> {
  const { endpoint, detector, wallClock } = group.runtime
  const seated = group.seat?.term.id === termId
  const parent = group.seat?.parent.peer
  const askedAt = wallClock.nowWithSleep()
  const word = yield* endpoint.ask(to, JOIN, {
    group: group.name,
    termId,
    member: group.application,
    seated,
    suspect: seated && parent !== undefined && !detector.isResponsive(parent) ? parent : undefined
  })
  if (word === undefined) return detector.isDead(to.peer) ? 'dead' : 'silent'
  if (word.standing === Standing.PRESENT && seated) heed(group, word, askedAt)
  const { bulletin } = word
  const newer = bulletin !== undefined && bulletin.version > lineOf(group).version
  if (word.standing === Standing.WAITING && newer && termId === group.term?.id) {
    group.hearsay = { termId, version: bulletin.version, deputies: bulletin.deputies }
  }
  return word.standing
}

/** A leader may die while it reorders its deputies. Going by different orders, they would wait for each other. */
function lineOf({ bulletin, hearsay, term }: Group): Pick<Bulletin, 'version' | 'deputies'> {
  if (hearsay === undefined || hearsay.termId !== term?.id) return bulletin
  return hearsay.version > bulletin.version ? hearsay : bulletin
}

/** The deputies that come before this node. A leader that is renewing its term comes first. */
function ahead(group: Group): Contact[] {
  if (group.renewing) return []
  const { deputies } = lineOf(group)
  const place = deputies.findIndex(({ peer }) => peer === group.runtime.peer)
  const inLine = group.replica !== undefined && place >= 0
  return inLine ? deputies.slice(0, place) : deputies.filter((_, i) => i !== place)
}

/** Starts timing other members now, so that those who died with the leader are known with it. */
function callRoll({ replica, runtime }: Group): void {
  for (const { contact, capacity } of replica?.roster.values().slice(0, ROLL_CALL) ?? []) {
    if (capacity > 0 && contact.peer !== runtime.peer) runtime.detector.probe(contact)
  }
}

function succeed(
  group: Group,
  bid: Bid,
  { recoveryMs, after = group.term, afresh }: Exclude<Destination, { join: unknown }>,
  released: boolean
): void {
  const { runtime, application, term } = group
  const replica = afresh === true ? undefined : group.replica
  const gone = released ? undefined : term?.leader.peer
  const others = (replica?.roster.values() ?? []).filter(
    ({ contact }) => contact.peer !== runtime.peer && contact.peer !== gone
  )
  const ticket = (replica && group.member?.ticket) ?? runtime.nonce()
  const line = group.bulletin.deputies.map(({ peer }) => peer)
  if (after !== undefined && after.leader.peer !== runtime.peer) runtime.counters.takeovers++
  group.becomeLeader({
    term: { id: bid.termId, number: (after?.number ?? 0) + 1, leader: application.contact },
    previousTermId: term?.id ?? 0,
    released,
    members: [{ ...application, ticket }, ...others],
    // Those who came before this node are gone
    deputies: line.slice(line.indexOf(runtime.peer) + 1),
    // Nobody could come forward while there was no leader, so that time does not count
    recoveryMs: Math.max(
      recoveryMs,
      replica === undefined ? 0 : replica.settledAt - replica.confirmedAt
    )
  })
}

/** The reply to a request to join, from a leader or from anyone else. */
export function answerJoin(group: Group, join: Join): Word {
  if (join.termId !== group.term?.id) return wordOf(Standing.GONE)
  if (group.leader !== undefined) return wordOf(group.leader.admit(join), group)
  if (group.replica === undefined) return wordOf(Standing.GONE)
  return { ...wordOf(Standing.WAITING), bulletin: group.bulletin }
}
