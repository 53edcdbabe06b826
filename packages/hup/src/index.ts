/**
 * The overlay of Khataniar and Goswami, "HUP: An Unstructured Hierarchical Peer-to-Peer Protocol".
 * Resources stay with their holders, and the more a peer shares, the higher it sits in a tree below a
 * super node: it is the overlay for unequal peers.
 *
 * @example
 * ```ts
 * const node = await createLibp2p({
 *   // the application's own transports, encryption and muxers
 *   services: { identify: identify(), overlay: hup({ bootstrap: [address] }) }
 * })
 * await node.services.overlay.announce({ type: 'mp3', value: 'Blue Train' })
 * ```
 */
import type { FindOptions, Overlay, OverlayInit } from '@libp2p-overlays/core'
import { service, type OverlayComponents } from '@libp2p-overlays/core/driver'
import { InvalidParametersError } from '@libp2p/interface'
import { hupProtocol, type HupOptions, type HupQueryOptions, type HupStatus } from './protocol.ts'

export * from '@libp2p-overlays/core'
export type { OverlayComponents } from '@libp2p-overlays/core/driver'
export type { HupPlace, HupStatus } from './protocol.ts'

export interface HupInit extends OverlayInit, HupOptions {}

export interface HupFindOptions extends FindOptions, HupQueryOptions {}

export type Hup = Overlay<HupStatus, HupFindOptions>

/** @throws InvalidParametersError at once, if an option is unfit */
export function hup(init: HupInit = {}): (components: OverlayComponents) => Hup {
  const factory = service(hupProtocol({ ...init }), init)
  if (init.superNode === true && init.clientMode === true) {
    throw new InvalidParametersError(
      'A node in clientMode takes no routing role, so it cannot be a superNode'
    )
  }
  return factory
}
