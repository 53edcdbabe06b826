import type { Limits } from '../interface.ts'
import { Digest, DigestReply, type Contact } from '../wire/core.ts'
import { method, type Method } from './method.ts'
import { limitsFrom } from './overlay-limits.ts'
import { Recent } from './recent.ts'
import { DEFAULT_SETTINGS } from './settings.ts'
import type { Task } from './task.ts'

/** Room in a frame for what travels with the largest payload, and for a page of small ones */
const FRAME_MARGIN_BYTES = 1024 * 1024

/** Every peer reads a frame with a payload of this size, however low its own limits are. */
export const SAFE_PAYLOAD_BYTES = DEFAULT_SETTINGS.maxBroadcastBytes
export const SAFE_FRAME_BYTES = SAFE_PAYLOAD_BYTES + FRAME_MARGIN_BYTES

/** On the wire this is a digest of no broadcasts, which is a request that every release answers. */
const ASK_LIMITS = method(3, Digest, DigestReply)

/**
 * The largest frame that a node with these limits reads. It closes a link on which a larger one
 * comes.
 */
export function maxFrameBytesOf(limits: Limits): number {
  const { maxBroadcastBytes, maxTypeBytes, maxValueBytes, maxDataBytes } = limits
  const resourceBytes = maxTypeBytes + maxValueBytes + maxDataBytes
  return Math.max(maxBroadcastBytes, resourceBytes, SAFE_PAYLOAD_BYTES) + FRAME_MARGIN_BYTES
}

type Ask = (
  to: Contact,
  method: Method<Digest, DigestReply>,
  request: Digest
) => Task<DigestReply | undefined>

/**
 * The limits of other peers. A peer is asked only before it is sent more than every peer can read, so in
 * an overlay with the default limits nobody ever is.
 */
export class PeerLimits {
  private readonly ask: Ask
  private readonly known = new Recent<string, Limits | undefined>(256)

  constructor(ask: Ask) {
    this.ask = ask
  }

  /** Returns undefined if the peer is silent, or runs a release that does not send its limits. */
  *of(peer: Contact): Task<Limits | undefined> {
    if (!this.known.has(peer.peer)) {
      const reply = yield* this.ask(peer, ASK_LIMITS, { marks: [] })
      if (reply !== undefined) this.known.set(peer.peer, reply.limits && limitsFrom(reply.limits))
    }
    return this.known.get(peer.peer)
  }

  /** Forgets a peer's limits, because it may restart with other options. */
  lost(peer: string): void {
    this.known.delete(peer)
  }
}
