/**
 * The overlay of Li, Li, Huang and Shi, "A Restricted-Scope Lookup Service in Peer-to-Peer Network".
 * The peers of one type form a scope with a prefix tree of its own, over which the type's index is
 * spread: it is the overlay for a type that is too large for one head.
 *
 * @example
 * ```ts
 * const node = await createLibp2p({
 *   // the application's own transports, encryption and muxers
 *   services: { identify: identify(), overlay: rsls({ bootstrap: [address] }) }
 * })
 * await node.services.overlay.announce({ type: 'chunk', value: cid.toString() })
 * ```
 */
import type { Overlay, OverlayInit } from '@libp2p-overlays/core'
import { service, type OverlayComponents } from '@libp2p-overlays/core/driver'
import { rslsProtocol, type RslsOptions, type RslsStatus } from './protocol.ts'

export * from '@libp2p-overlays/core'
export type { OverlayComponents } from '@libp2p-overlays/core/driver'
export type { RslsScope, RslsStatus } from './protocol.ts'

export interface RslsInit extends OverlayInit, RslsOptions {}

export type Rsls = Overlay<RslsStatus>

export function rsls(init: RslsInit = {}): (components: OverlayComponents) => Rsls {
  return service(rslsProtocol({ ...init }), init)
}
