/**
 * The two-level overlay of Gupta, Rahimi, Maddali, Hexmoor, Hu and Rahimi, "Design of Very Efficient
 * Lookup Algorithms for a Low Diameter Hierarchical Structured Peer-to-Peer Network". Peers that hold
 * resources of one type form a group, and the groups' heads form a complete graph. Addresses at both
 * levels come from the Chinese Remainder Theorem.
 *
 * @example
 * ```ts
 * const node = await createLibp2p({
 *   // the application's own transports, encryption and muxers
 *   services: { identify: identify(), overlay: crt({ bootstrap: [address] }) }
 * })
 * const key = { type: 'album', value: 'Kind of Blue' }
 * for await (const match of node.services.overlay.lookup(key, { anonymous: true })) {
 *   console.log(match.peer)
 * }
 * ```
 */
import type { FindOptions, Overlay, OverlayInit } from '@libp2p-overlays/core'
import { service, type OverlayComponents } from '@libp2p-overlays/core/driver'
import { InvalidParametersError } from '@libp2p/interface'
import { crtProtocol, type CrtOptions, type CrtQueryOptions, type CrtStatus } from './protocol.ts'

export * from '@libp2p-overlays/core'
export type { OverlayComponents } from '@libp2p-overlays/core/driver'
export type { Congruence } from './congruences.ts'
export type { CrtGroup, CrtStatus } from './protocol.ts'

export interface CrtInit extends OverlayInit, CrtOptions {}

export interface CrtFindOptions extends FindOptions, CrtQueryOptions {}

export type Crt = Overlay<CrtStatus, CrtFindOptions>

/** @throws InvalidParametersError at once, if an option is unfit */
export function crt(init: CrtInit = {}): (components: OverlayComponents) => Crt {
  try {
    return service(crtProtocol({ ...init }), init)
  } catch (error) {
    throw error instanceof RangeError ? new InvalidParametersError(error.message) : error
  }
}
