import type { Limits } from '../interface.ts'

/** Whether a node takes routing roles. It changes with the node's addresses. */
export interface Reach {
  /** Whether it takes none, either by the application's choice or because it cannot be dialled */
  clientMode: boolean
  /**
   * Whether it is a client only because it cannot be dialled. Such a node still founds an overlay if
   * no other node is left to do so.
   */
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
