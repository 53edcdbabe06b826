/**
 * A network of real libp2p nodes on 127.0.0.1 that run an overlay, in one call.
 *
 * @example
 * ```ts
 * const net = await testnet({ overlay: pyramid, nodes: 5 })
 * const [first, second] = net.nodes
 * await second.services.overlay.announce({ type: 'album', value: 'Blue Train' })
 * await net.kill(first)
 * await net.stop()
 * ```
 */
import type { Overlay, OverlayInit } from '@libp2p-overlays/core'
import { InvalidParametersError } from '@libp2p/interface'
import type { Testnet, TestnetOptions } from './interface.ts'
import { Network } from './network.ts'

export type * from './interface.ts'

/** Resolves when every node is a member. If one cannot join, all are stopped. */
export async function testnet<O extends Overlay, Init extends OverlayInit>(
  options: TestnetOptions<O, Init>
): Promise<Testnet<O, Init>> {
  const { overlay, nodes } = options
  if (typeof overlay !== 'function') {
    throw new InvalidParametersError('overlay must be the factory of an overlay, such as pyramid')
  }
  if (!Number.isInteger(nodes) || nodes < 0) {
    throw new InvalidParametersError(`nodes must be an integer of 0 or more, but got ${nodes}`)
  }
  const network = new Network(options)
  try {
    // One at a time, so that a node's index says how early it joined
    for (let i = 0; i < nodes; i++) await network.add()
  } catch (error) {
    await network.stop()
    throw error
  }
  return network
}
