/** Runs an overlay's state machine as a libp2p service. */
import './with-resolvers.ts'
import type { FindOptions, Overlay, OverlayInit, Status } from '../interface.ts'
import type { Protocol } from '../runtime/machine.ts'
import type { OverlayComponents } from './components.ts'
import { configure } from './config.ts'
import { OverlayService } from './service.ts'

export { checkResource } from './arguments.ts'
export { gateSymbol, type Gate, type OverlayComponents } from './components.ts'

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
