/**
 * Runs an overlay's state machine as a libp2p service. `OverlayService` is the object that the
 * application holds. Its folders, each of which imports only those before it, are platform, addresses,
 * dial, links, lifecycle and calls.
 *
 * All I/O, promises and real clocks of the protocol are here. The driver knows the state machine only
 * as a `Machine`, and the state machine knows the driver only as a `Host`.
 */
import './with-resolvers.ts'
import type { FindOptions, Overlay, OverlayInit, Status } from '../interface.ts'
import type { Protocol } from '../machine.ts'
import { configure } from '../validation/index.ts'
import type { OverlayComponents } from './platform/index.ts'
import { OverlayService } from './service.ts'

export { checkResource } from '../validation/index.ts'
export { gateSymbol, type Gate, type OverlayComponents } from './platform/index.ts'

/**
 * Makes the entry for libp2p's `services`.
 *
 * @throws InvalidParametersError at once, if an option is unfit
 */
export function service<S extends Status, F>(
  protocol: Protocol<S, F>,
  init: OverlayInit = {}
): (components: OverlayComponents) => Overlay<S, FindOptions & F> {
  const config = configure(protocol, init)
  return (components) => new OverlayService(components, protocol, config)
}
