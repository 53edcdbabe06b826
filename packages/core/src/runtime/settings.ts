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
