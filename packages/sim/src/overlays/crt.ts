import { defaultSystem } from '@libp2p-overlays/addressing'
import { crtProtocol, type CrtStatus } from '@libp2p-overlays/crt/protocol'
import type { Adapter, Statuses } from './adapter.ts'
import { clusterFlaws, clusterRouters, fanouts, headedTypes, isRoot } from './clusters.ts'

export const crt: Adapter<CrtStatus> = {
  standard: () => crtProtocol(),

  varied(random, types) {
    const congruences = random.chance(0.5) ? defaultSystem(types) : undefined
    const fanout = fanouts(random)
    return () => crtProtocol({ congruences, fanout: fanout() })
  },

  routers: clusterRouters,
  arbitrates: isRoot,
  servedTypes: headedTypes,

  *flaws(statuses) {
    yield* clusterFlaws(statuses)
    yield* addressFlaws(statuses)
    for (const [peer, { clusters, heads }] of statuses) {
      for (const { type, role, code, ring } of clusters) {
        if (role === 'member') continue
        const [previous, next] = [heads.at(code - 1), heads[(code + 1) % heads.length]]
        if (ring?.previous !== previous?.peer || ring?.next !== next?.peer) {
          yield `${peer} has the wrong ring neighbours for ${type}: ${JSON.stringify(ring)}`
        }
      }
    }
  }
}

/** Level-2 addresses may repeat between groups, so it is the pair that must be unique. */
function* addressFlaws(statuses: Statuses<CrtStatus>): Generator<string> {
  const owners = new Map<string, string>()
  for (const [peer, { clusters }] of statuses) {
    for (const { type, level1, level2 } of clusters) {
      const address = `${level1.toString(32)} ${level2}`
      const twin = owners.get(address)
      if (twin !== undefined) yield `${peer} and ${twin} both have the address ${level2} in ${type}`
      owners.set(address, peer)
    }
  }
}
