import * as current from '@libp2p-overlays/core/protocol'
import type { Protocol, Status } from '@libp2p-overlays/core/protocol'

/** What the simulator takes from `@libp2p-overlays/core/protocol` to run a state machine. */
export type Core = Pick<
  typeof current,
  'DEFAULT_SETTINGS' | 'Holdings' | 'Runtime' | 'suspend' | 'within'
>

/** A protocol that may come from another version of the library than the simulator does. */
export interface SimProtocol<S extends Status = Status> extends Protocol<S> {
  /** The core of that version. Without it, the machine runs on the simulator's own. */
  core?: Core
}

export function coreOf(protocol: Pick<SimProtocol, 'core'>): Core {
  return protocol.core ?? current
}
