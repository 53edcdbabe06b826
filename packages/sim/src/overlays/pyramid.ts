import { pyramidProtocol, type PyramidStatus } from '@libp2p-overlays/pyramid/protocol'
import type { Adapter } from './adapter.ts'
import { clusterFlaws, clusterRouters, fanouts, headedTypes, isRoot } from './clusters.ts'

export const pyramid: Adapter<PyramidStatus> = {
  standard: () => pyramidProtocol(),

  varied(random, types) {
    const shared = { mirror: random.chance(0.3), maxTypes: random.pick([types, 1024]) }
    const fanout = fanouts(random)
    return () => pyramidProtocol({ ...shared, fanout: fanout() })
  },

  routers: clusterRouters,
  arbitrates: isRoot,
  servedTypes: headedTypes,

  *flaws(statuses) {
    yield* clusterFlaws(statuses)
    const owners = new Map<number, string>()
    for (const [peer, { clusters }] of statuses) {
      for (const { address } of clusters) {
        const twin = owners.get(address)
        if (twin !== undefined) yield `${peer} and ${twin} both have the address ${address}`
        owners.set(address, peer)
      }
    }
  }
}
