/** Answers the request of a peer that is missing packets. */
import { sample, type Runtime } from '../runtime/index.ts'
import type { Contact, Fetch } from '../wire/core.ts'
import { wireMs, type Fetched, type Packet } from './methods.ts'
import { isLarge } from './size-limits.ts'
import type { BufferedPacket, Stream } from './stream.ts'

const REPLY_PACKETS = 256
const REPLY_BYTES = 64 * 1024
const REPLY_PEERS = 8

export function serveFetch(
  { host }: Pick<Runtime, 'host'>,
  { first, last, maxAgeMs, maxBytes }: Fetch,
  asker: string,
  stream: Stream | undefined,
  neighbours: () => Contact[]
): Fetched {
  if (stream === undefined) return { packets: [], expired: false, others: [] }
  const now = host.now()
  const wanted = [...stream.held.values()]
    .filter(({ packet }) => packet.sequence >= first && packet.sequence <= last)
    .filter((held) => canGive(held, asker, maxBytes))
    .sort((a, b) => a.packet.sequence - b.packet.sequence)
  const lacking = wanted[0]?.packet.sequence !== first
  const joinedLater = first < stream.first

  const packets: Packet[] = []
  let bytes = 0
  for (const held of wanted) {
    const { packet, sentAt } = held
    if (packets.length === REPLY_PACKETS || bytes >= REPLY_BYTES) break
    if (now - sentAt > maxAgeMs && held !== wanted.at(-1)) continue
    packets.push({ ...packet, ageMs: wireMs(now - sentAt) })
    bytes += packet.data.byteLength
    if (maxBytes === undefined && isLarge(packet.data)) (held.servedTo ??= []).push(asker)
  }
  return {
    packets,
    latest: stream.markAt(now),
    expired: lacking && first < stream.next && !joinedLater,
    others: lacking && joinedLater ? sample(neighbours(), REPLY_PEERS, host) : []
  }
}

/**
 * An older release does not say what size it takes. If a packet is too large for it, it closes the link
 * and asks again without end, so it is given a large packet only once.
 */
function canGive(
  { packet, refused, servedTo }: BufferedPacket,
  asker: string,
  maxBytes?: number
): boolean {
  if (refused === true) return false
  if (maxBytes !== undefined) return packet.data.byteLength <= maxBytes
  return servedTo?.includes(asker) !== true
}
