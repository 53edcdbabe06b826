import type { Status } from '../../interface.ts'
import { Runtime, type Host } from '../../runtime/index.ts'
import { contactOf } from '../addresses/index.ts'
import { SYSTEM_TIME } from '../platform/index.ts'
import type { ServiceContext } from './life.ts'

/**
 * The status of a node that is not running. Only a machine knows its overlay's own fields, so this
 * makes one and never starts it.
 */
export function dormantStatus<S extends Status, F>(context: ServiceContext<S, F>): S {
  const { components, protocol, config, holdings } = context
  const ignore = (): void => {}
  const host: Host = {
    contact: () => contactOf(components.peerId, []),
    ...SYSTEM_TIME,
    random: Math.random,
    after: () => ignore,
    send: ignore,
    isOpen: () => false,
    congested: () => false,
    unsentBytes: () => 0,
    admits: ignore,
    sign: ignore,
    verify: ignore,
    bootstrap: ignore,
    bootstrapState: () => ({ listed: [], unreached: false }),
    emit: ignore,
    fail: ignore
  }
  const runtime = new Runtime(host, config.settings)
  const own = protocol.create(runtime, holdings).status()
  runtime.stop()
  return { ...runtime.status<S>(protocol.overlay, own), ready: false }
}
