/** Fetches the packets that a stream is missing. */
import { sample, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import type { Backlog } from './backlog.ts'
import { FETCH, wireMs, type Fetched, type Mark, type Packet } from './methods.ts'
import type { Stream } from './stream.ts'

const PEERS_PER_ROUND = 8
/**
 * A packet is given up early only after this many answered rounds in a row. A node that gets no
 * answers cannot tell whether it is lost.
 */
const FAIR_ROUNDS = 4

/** What a repair needs of the audience that a stream belongs to. */
export interface RepairContext {
  readonly runtime: Runtime
  readonly backlog: Backlog
  readonly joinedAt: number
  neighbours: () => Contact[]
  /** Takes in a fetched packet and passes it on, since the nodes behind this one lack it too. */
  recover: (packet: Packet, from: string) => Task<boolean>
  /** Takes in a mark that came with fetched packets. */
  note: (mark: Mark, from: string) => Task<unknown>
}

/** Runs until each missing packet of the stream has been fetched, or reported as a gap. */
export function* repair(audience: RepairContext, stream: Stream): Task {
  const { host, timing } = audience.runtime
  let dueSince = host.now()
  let stuckSince = dueSince
  let refusals = 0
  let answeredRounds = 0
  while (stream.behind) {
    const { next } = stream
    // What is missing may just be on a slower path
    yield* sleep(timing.suspicionMs)
    if (
      stream.next === next &&
      !stream.overdue &&
      audience.backlog.mayHold(host.now() - dueSince)
    ) {
      stuckSince = host.now()
      continue
    }
    const round = stream.next === next ? yield* fetchRound(audience, stream) : undefined
    if (round?.expired === true) refusals++
    answeredRounds = round?.answered === true ? answeredRounds + 1 : 0
    // A packet that holds up later ones is given up sooner.
    const blocking = stream.lastMissing < stream.latest.sequence && answeredRounds >= FAIR_ROUNDS
    const waitMs = blocking ? timing.blockingPacketWaitMs : timing.packetWaitMs
    const lost = round?.final === true || refusals >= 2 || host.now() - stuckSince >= waitMs
    if (stream.next === next && lost) stream.skip()
    if (stream.next === next) continue
    dueSince = stuckSince = host.now()
    refusals = 0
  }
}

interface Round {
  /** Whether any peer answered */
  answered: boolean
  /** Whether a peer had let the packet expire. That does not count while the author is merely slow. */
  expired: boolean
  /** Whether the author, which keeps its packets longest, cannot give it either */
  final: boolean
}

/** Asks a few peers in turn, the author among them. */
function* fetchRound(audience: RepairContext, stream: Stream): Task<Round> {
  const { host, detector } = audience.runtime
  const neighbours = audience.neighbours()
  const informer = neighbours.filter(({ peer }) => peer === stream.latest.from)
  const queue: Contact[] = [...informer, ...sample(neighbours, PEERS_PER_ROUND / 2, host)]
  const { id, addresses, latest } = stream
  if (addresses.length > 0 || latest.from === id.author) queue.push({ peer: id.author, addresses })
  const asked = new Set([audience.runtime.peer])
  let answered = false
  let expired = false
  let authorSlow = false
  let authorExpired = false

  for (const source of queue) {
    if (asked.has(source.peer) || asked.size > PEERS_PER_ROUND) continue
    asked.add(source.peer)
    const last = yield* fetchFrom(audience, stream, source)
    answered ||= last !== undefined
    expired ||= last?.expired === true
    queue.push(...(last?.others ?? []))
    if (source.peer !== id.author) continue
    authorSlow = last === undefined && !detector.isDead(id.author)
    authorExpired = last?.expired === true
  }
  return { answered, expired: expired && !authorSlow, final: authorExpired }
}

/** Fetches from one peer for as long as that brings new packets. Returns its last reply, if any. */
export function* fetchFrom(
  audience: RepairContext,
  stream: Stream,
  source: Contact
): Task<Fetched | undefined> {
  const { host, endpoint, counters, settings, timing } = audience.runtime
  let last: Fetched | undefined
  for (let fruitful = true; fruitful && stream.behind;) {
    const reply = yield* endpoint.ask(source, FETCH, {
      stream: stream.id,
      first: stream.next,
      last: stream.lastMissing,
      // The margin brings in a packet that is plainly too old, which shows where to begin
      maxAgeMs: wireMs(host.now() - audience.joinedAt + timing.suspicionMs),
      maxBytes: settings.maxBroadcastBytes
    })
    if (reply === undefined) break
    fruitful = false
    for (const packet of reply.packets) {
      counters.copies++
      const recovered = { ...packet, stream: stream.id, route: undefined, detour: undefined }
      if (yield* audience.recover(recovered, source.peer)) fruitful = true
    }
    if (reply.latest !== undefined) {
      yield* audience.note({ ...reply.latest, stream: stream.id }, source.peer)
    }
    last = reply
  }
  return last
}
