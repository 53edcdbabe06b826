/** Fetching the packets that a stream is missing, and serving such requests. */
import { sample } from '../kernel/acquaintances.ts'
import type { Decoded } from '../kernel/method.ts'
import type { Runtime } from '../kernel/runtime.ts'
import { sleep, type Task } from '../kernel/task.ts'
import type { Contact, Fetch } from '../wire/core.ts'
import type { Audience } from './audience.ts'
import { FETCH, wireMs, type Packet } from './methods.ts'
import type { Stream } from './stream.ts'

const PEERS_PER_ROUND = 8
/** A node that nobody answers cannot tell whether a packet is lost */
const FAIR_ROUNDS = 4
const REPLY_PACKETS = 256
const REPLY_BYTES = 64 * 1024

/** Runs until the stream has caught up, by packets or by gaps. */
export function* repair(audience: Audience, stream: Stream): Task {
  const { host, timing } = audience.runtime
  let stuckSince = host.now()
  let refusals = 0
  let answeredRounds = 0
  while (stream.behind) {
    const { next } = stream
    // What is missing may just be on a slower path
    yield* sleep(timing.suspicionMs)
    const round = stream.next === next ? yield* fetchRound(audience, stream) : undefined
    if (round?.expired === true) refusals++
    answeredRounds = round?.answered === true ? answeredRounds + 1 : 0
    // Later packets wait only until the way to a holder of this one could have been mended twice
    const blocking = stream.lastMissing < stream.latest.sequence && answeredRounds >= FAIR_ROUNDS
    const patienceMs = blocking ? 2 * timing.graceMs : audience.patienceMs
    if (stream.next === next && (refusals >= 2 || host.now() - stuckSince >= patienceMs)) {
      stream.skip()
    }
    if (stream.next === next) continue
    stuckSince = host.now()
    refusals = 0
  }
}

/** Asks a few peers in turn. Says whether any answered, and had let the packet expire. */
function* fetchRound(
  audience: Audience,
  stream: Stream
): Task<{ answered: boolean; expired: boolean }> {
  const { host, endpoint, counters, timing } = audience.runtime
  const neighbours = audience.neighbours()
  const informer = neighbours.filter(({ peer }) => peer === stream.latest.from)
  const queue: Contact[] = [...informer, ...sample(neighbours, PEERS_PER_ROUND / 2, host)]
  const { id, addresses, latest } = stream
  if (addresses.length > 0 || latest.from === id.author) queue.push({ peer: id.author, addresses })
  const asked = new Set([audience.runtime.peer])
  let answered = false
  let expired = false

  for (const source of queue) {
    if (asked.has(source.peer) || asked.size > PEERS_PER_ROUND) continue
    asked.add(source.peer)
    for (let fruitful = true; fruitful && stream.behind;) {
      const reply = yield* endpoint.ask(source, FETCH, {
        stream: stream.id,
        first: stream.next,
        last: stream.lastMissing,
        // The margin brings in a packet that is plainly too old, which shows where to begin
        maxAgeMs: wireMs(host.now() - audience.joinedAt + timing.suspicionMs)
      })
      fruitful = false
      for (const packet of reply?.packets ?? []) {
        counters.copies++
        if (
          yield* audience.recover({ ...packet, stream: stream.id, route: undefined }, source.peer)
        )
          fruitful = true
      }
      if (reply?.latest !== undefined)
        yield* audience.note({ ...reply.latest, stream: id }, source.peer)
      answered ||= reply !== undefined
      expired ||= reply?.expired === true
      queue.push(...(reply?.others ?? []))
    }
  }
  return { answered, expired }
}

export function serveFetch(
  { host }: Runtime,
  { first, last, maxAgeMs }: Fetch,
  stream: Stream | undefined,
  neighbours: () => Contact[]
): Decoded<typeof FETCH.reply> {
  if (stream === undefined) return { packets: [], expired: false, others: [] }
  const now = host.now()
  const wanted = [...stream.held.values()]
    .filter(({ packet }) => packet.sequence >= first && packet.sequence <= last)
    .sort((a, b) => a.packet.sequence - b.packet.sequence)
    .filter(({ sentAt }, i, all) => now - sentAt <= maxAgeMs || i === all.length - 1)

  const packets: Packet[] = []
  let bytes = 0
  for (const { packet, sentAt } of wanted) {
    if (packets.length === REPLY_PACKETS || bytes >= REPLY_BYTES) break
    packets.push({ ...packet, ageMs: wireMs(now - sentAt) })
    bytes += packet.data.byteLength
  }
  const lacking = !stream.held.has(first)
  const joinedLater = first < stream.first

  return {
    packets,
    latest: stream.markAt(now),
    expired: lacking && first < stream.next && !joinedLater,
    others: lacking && joinedLater ? sample(neighbours(), PEERS_PER_ROUND, host) : []
  }
}
