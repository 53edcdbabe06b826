import { method, notice, requiring, type With } from '../kernel/method.ts'
import * as wire from '../wire/core.ts'

export type Packet = With<wire.Packet, 'stream'>
export type Mark = With<wire.Mark, 'stream'>

export type Offer = With<wire.Offer, 'packet.stream' | 'mark.stream'>

export const CARRY = notice(1, requiring(wire.Packet, 'stream'))
export const CONFIRM = method(2, requiring(wire.Mark, 'stream'), wire.Empty)
export const DIGEST = method(3, requiring(wire.Digest, 'marks.stream'), wire.Verdict)
export const FETCH = method(
  4,
  requiring(wire.Fetch, 'stream'),
  requiring(wire.Fetched, 'packets.stream', 'latest.stream')
)

/** A span of time as the wire has it. Rounding down errs towards delivering a packet. */
export function wireMs(ms: number): number {
  return Math.min(Math.max(0, Math.floor(ms)), 2 ** 32 - 1)
}
