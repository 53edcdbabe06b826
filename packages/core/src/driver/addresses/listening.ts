import type { Cancel } from '../../runtime/index.ts'
import type { OverlayComponents } from '../platform/index.ts'

/** A listener that failed harmlessly never gets an address, and one on a relay can take long */
const PATIENCE_MS = 1000

const ADDRESS_EVENTS = ['transport:listening', 'transport:close', 'self:peer:update'] as const

/** Calls back whenever the node's own addresses may have changed. */
export function watchAddresses({ events }: OverlayComponents, listener: () => void): Cancel {
  for (const type of ADDRESS_EVENTS) events.addEventListener(type, listener)
  return () => {
    for (const type of ADDRESS_EVENTS) events.removeEventListener(type, listener)
  }
}

/**
 * Calls back once the node knows its addresses. Transports begin to listen in `afterStart`, side by
 * side with every service's own, and services are not told when that phase has ended.
 */
export function whenListening(components: OverlayComponents, then: () => void): Cancel {
  const { addressManager, transportManager } = components
  const isListening = (): boolean => {
    const listeners = transportManager.getListeners()
    if (listeners.length === 0) return addressManager.getListenAddrs().length === 0
    return listeners.every((listener) => listener.getAddrs().length > 0)
  }
  if (isListening()) {
    then()
    return () => {}
  }

  const cancel = (): void => {
    clearTimeout(timer)
    unwatch()
  }
  const finish = (): void => {
    cancel()
    then()
  }
  const timer = setTimeout(finish, PATIENCE_MS)
  const unwatch = watchAddresses(components, () => {
    if (isListening()) finish()
  })
  return cancel
}
