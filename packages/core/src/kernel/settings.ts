import type { Limits } from '../interface.ts'

/** Whether a node takes routing roles. It changes with the node's addresses. */
export interface Reach {
  /** By the application's choice, or because the node cannot be dialled */
  clientMode: boolean
  /** A client only for want of an address of its own: it founds an overlay anew if nobody else is left to */
  lastResort?: boolean
}

/** The options that reach a state machine, with defaults filled in. */
export interface Settings extends Limits, Reach {
  name: string
  runOnLimitedConnection: boolean
  shortcuts: boolean
  failureTimeout: number
  maxLinks: number
}

export const DEFAULT_SETTINGS: Readonly<Settings> = {
  name: 'default',
  clientMode: false,
  runOnLimitedConnection: false,
  shortcuts: true,
  failureTimeout: 10_000,
  maxLinks: 64,
  maxTypeBytes: 256,
  maxValueBytes: 1024,
  maxDataBytes: 16 * 1024,
  maxBroadcastBytes: 1024 * 1024,
  maxResources: 100_000,
  maxTypesPerPeer: 256
}

export interface Timing {
  /** Silence after which a peer is dead */
  failureMs: number
  /** How often a standing link is exercised */
  beatMs: number
  /** Silence after which a peer is suspected, and others are asked to try it */
  suspicionMs: number
  /** How long a peer that is looking for its place takes to find it, once it is there */
  regroupMs: number
  /** How long a live peer can take to notice a death and come forward, if it is paused meanwhile */
  graceMs: number
}

/**
 * A death is noticed within one beat and one suspicion, and only then is it timed. Their caps
 * leave half of the promised 5 s beyond `failureTimeout` for the takeover itself.
 */
export function timingOf({ failureTimeout }: Settings): Timing {
  const beatMs = Math.min(failureTimeout / 5, 2000)
  const suspicionMs = Math.min(failureTimeout / 5, 750)
  const regroupMs = beatMs + suspicionMs
  const graceMs = failureTimeout + regroupMs
  return { failureMs: failureTimeout, beatMs, suspicionMs, regroupMs, graceMs }
}
