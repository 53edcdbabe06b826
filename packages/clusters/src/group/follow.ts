/** A follower's standing link to its parent: one check a beat, which brings back all news. */
import { within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { CHECK, Standing, type Check, type Word } from '../methods.ts'
import type { Group } from './group.ts'

/** A parent's seat may arrive a moment after its child's, so it is asked this many more times */
const DOUBTS = 4
const LEADERLESS_CHECKS = 2

/** Runs until the parent or the leader fails this node. */
export function* follow(group: Group): Task {
  const { timing, host } = group.runtime
  let doubts = 0
  let leaderless = 0
  while (group.state === 'following' && group.seat !== undefined) {
    const { parent, term, member } = group.seat
    const direct = parent.peer === term.leader.peer
    group.stirred = false
    let standing = yield* check(group, parent)
    if (standing === Standing.GONE && !direct && doubts < DOUBTS) {
      yield* group.runtime.backoff(2 + doubts++)
      continue
    }
    doubts = 0

    // A deputy times the leader's silence itself, and so does one whose lease would run out
    const lapsing = group.role.leased && group.lease.ageMs > timing.failureMs * 0.7
    // No successor has come, so this node must be ready to find one of its own accord
    leaderless = group.lease.abandoned ? leaderless + 1 : 0
    const timed = group.replica !== undefined || lapsing || leaderless > LEADERLESS_CHECKS
    if (standing === Standing.PRESENT && !direct && timed) {
      standing = yield* check(group, term.leader)
    }
    if (group.term?.id !== term.id || group.seat.parent.peer !== parent.peer) continue
    const moved = member.contact.addresses.join() !== host.contact().addresses.join()
    if (standing !== Standing.PRESENT || moved || mustTellReach(group)) {
      group.state = 'seeking'
      group.touch()
      return
    }
    yield* within(
      timing.heartbeatMs,
      group.changed.until(() => group.stirred)
    )
  }
}

/**
 * Whether the leader has this node down as a client although it can now be dialled, or the reverse.
 * Each leader is told only once, since one of an older release takes no notice.
 */
function mustTellReach(group: Group): boolean {
  const { clientMode } = group.runtime.settings
  const news = `${group.term?.id} ${clientMode}`
  if (group.isClient === clientMode) group.toldReach = undefined
  if (group.isClient === clientMode || group.toldReach === news) return false
  group.toldReach = news
  return true
}

/** Asks the parent or the leader whether this node still has its place. */
export function* check(group: Group, target: Contact): Task<Standing | undefined> {
  const { role, runtime, children } = group
  const termId = group.term?.id ?? 0
  const feeds = role.feeds()
  // A deputy's table comes with its seat
  const wantsTable =
    group.replica === undefined && (role.wantsTable?.() === true || children.wantTable)
  const askedAt = runtime.wallClock.nowWithSleep()
  const word = yield* runtime.endpoint.ask(target, CHECK, {
    group: group.name,
    termId,
    feeds,
    client: group.isClient,
    weight: Math.min(group.weight, 2 ** 31),
    bulletinVersion: group.bulletin.version,
    table: wantsTable ? role.table?.position : undefined
  })
  if (word?.standing !== Standing.PRESENT || group.term?.id !== termId) return word?.standing

  heed(group, word, askedAt)
  const { attachment, seat } = group
  if (target.peer === seat?.parent.peer && attachment?.feeds !== feeds) {
    group.attachment = { parent: target.peer, feeds }
    if (attachment === undefined && group.wasAttached) role.reattached(target)
    group.wasAttached = true
    group.touch()
  }
  return word.standing
}

/**
 * Takes in a word from above, and passes on that there is news.
 *
 * @param askedAt - By the lease's clock, which counts sleep
 */
export function heed(group: Group, word: Word, askedAt: number): void {
  const { lease, children, role } = group
  const urgent = lease.renew(askedAt, word)
  if (askedAt - word.ageMs >= (group.wokeAt ?? Infinity)) group.wokeAt = undefined
  for (const sibling of word.siblings) group.runtime.knownPeers.add(sibling)
  if (group.replica !== undefined) {
    const { host, wallClock } = group.runtime
    const ageMs = wallClock.nowWithSleep() - askedAt + word.ageMs
    group.replica.confirmedAt = Math.max(group.replica.confirmedAt, host.now() - ageMs)
  }
  const newer = word.bulletin !== undefined && word.bulletin.version > group.bulletin.version
  if (newer && word.bulletin !== undefined) group.bulletin = word.bulletin
  if (newer || urgent) {
    children.nudge()
    group.touch()
  }
  if (word.table !== undefined && role.table !== undefined && group.replica === undefined) {
    role.table.apply(word.table)
    if (role.table.position.length < word.table.total) group.stir()
    else children.nudge((child) => child.wantsTable)
    group.touch()
  }
}

export function answerCheck(group: Group, request: Check, from: string): Word {
  const { children, leader, role, bulletin } = group
  const known = (leader?.roster.get(from) ?? children.get(from)) !== undefined
  if (!known || request.termId !== group.term?.id) return wordOf(Standing.GONE)
  const wanted = request.table === undefined || children.wantTable
  children.checkIn(from, request)
  if (!wanted) group.stir()
  return {
    ...wordOf(Standing.PRESENT, group),
    siblings: children.introduce(from),
    bulletin: bulletin.version > request.bulletinVersion ? bulletin : undefined,
    table: request.table && role.table?.since(request.table)
  }
}

export function wordOf(standing: Standing, group?: Group): Word {
  const word = { standing, ageMs: 0, sound: false, silent: false, siblings: [] }
  if (group?.leader === undefined) return { ...word, ...group?.lease.word }
  return { ...word, sound: group.leader.sound && group.role.vouches !== false }
}
