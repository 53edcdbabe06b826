import { method, notice, requiring, type Decoded, type With } from '../runtime/index.ts'
import * as wire from '../wire/core.ts'

export type Packet = With<wire.Packet, 'stream' | 'seal'>
export type Mark = With<wire.Mark, 'stream' | 'seal'>

export interface Offer {
  packet?: Packet
  mark?: Mark
}

const catchUp = requiring(wire.CatchUp, 'marks.stream', 'marks.seal')

export const CARRY = notice(1, requiring(wire.Packet, 'stream', 'seal'))
export const CONFIRM = method(2, requiring(wire.Mark, 'stream', 'seal'), wire.Confirmation)
export const DIGEST = method(
  3,
  requiring(wire.Digest, 'marks.stream', 'marks.seal'),
  wire.DigestReply
)
export const FETCH = method(
  4,
  requiring(wire.Fetch, 'stream'),
  requiring(wire.Fetched, 'packets.stream', 'packets.seal', 'latest.stream', 'latest.seal')
)

export const REFUSE = notice(5, wire.Oversized)
export const CATCH_UP = method(6, catchUp, catchUp)
export const NEIGHBOURS = notice(7, wire.NeighbourChanges)
export const CLOCK = method(8, requiring(wire.ClockRequest, 'stream'), wire.ClockReply)

export type Fetched = Decoded<typeof FETCH.reply>

export function markOf({ stream, sequence, ageMs, addresses, seal }: Packet): Mark {
  return { stream, sequence, ageMs, addresses, seal }
}

export function streamKeyOf({ author, life }: wire.StreamId): string {
  return `${author} ${life}`
}

/** Names one packet among those of all streams. */
export function keyOf({ stream, sequence }: Mark): string {
  return `${streamKeyOf(stream)} ${sequence}`
}

/**
 * Rounds a duration for the wire. Rounding down makes a packet seem newer, so that in doubt it is
 * delivered.
 */
export function wireMs(ms: number): number {
  return Math.min(Math.max(0, Math.floor(ms)), 2 ** 32 - 1)
}
