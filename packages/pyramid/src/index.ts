/**
 * The residue-class pyramid tree overlay. Peers that hold resources of one type form a cluster,
 * whose head indexes them; the heads form a pyramid, down which broadcasts run.
 *
 * @example
 * ```ts
 * const node = await createLibp2p({
 *   // the application's own transports, encryption and muxers
 *   services: { identify: identify(), overlay: pyramid({ bootstrap: [address] }) }
 * })
 * await node.services.overlay.announce({ type: 'album', value: 'Blue Train' })
 * for await (const match of node.services.overlay.lookup({ type: 'album', value: 'Kind of Blue' })) {
 *   await node.dial(match.multiaddrs)
 * }
 * ```
 */
import type { Overlay, OverlayInit } from '@libp2p-overlays/core'
import { service, type OverlayComponents } from '@libp2p-overlays/core/driver'
import { pyramidProtocol, type PyramidOptions, type PyramidStatus } from './protocol.ts'

export * from '@libp2p-overlays/core'
export type { OverlayComponents } from '@libp2p-overlays/core/driver'
export type { PyramidCluster, PyramidStatus } from './protocol.ts'

export interface PyramidInit extends OverlayInit, PyramidOptions {}

export type Pyramid = Overlay<PyramidStatus>

export function pyramid(init: PyramidInit = {}): (components: OverlayComponents) => Pyramid {
  return service(pyramidProtocol({ ...init }), init)
}
