/**
 * Broadcast among heads that form a complete graph: one sends to all the others. If they are
 * more than its fan-out, it cuts the table into shares, and the first head of each relays to the rest.
 */
import type { Hop, Runtime } from '@libp2p-overlays/core/protocol'
import { fanoutOf, type ClustersInit, type Heads, type Shape } from './shape.ts'
import { Share } from './wire/clusters.ts'

interface Forwarder {
  peer: string
  fanout: number
}

export function flatSpread(
  { peer, settings }: Pick<Runtime, 'peer' | 'settings'>,
  init: ClustersInit
): Shape['spread'] {
  const fanout = fanoutOf(init, settings)
  return (heads, route, fresh) => (fresh ? spread(heads, { peer, fanout }, route) : [])
}

/** @param route - Absent where the packet reaches the heads */
export function spread(heads: Heads, { peer, fanout }: Forwarder, route?: Uint8Array): Hop[] {
  const share =
    route === undefined ? { first: 0, end: heads.contacts.length, source: peer } : decode(route)
  if (share === undefined) return []
  const { first, end, source } = share
  // A peer that heads several groups counts at its lowest code only
  const owed = heads.contacts.slice(first, end).flatMap((to, i) => {
    if (to === undefined || to.peer === peer || to.peer === source) return []
    return heads.codesOf(to.peer)[0] === first + i ? [{ to, code: first + i }] : []
  })

  const size = Math.ceil(owed.length / fanout)
  return owed.flatMap(({ to, code }, i) => {
    if (i % size !== 0) return []
    const rest = { first: code + 1, end: owed[i + size]?.code ?? end, source }
    return [{ to, route: Share.encode(rest) }]
  })
}

function decode(route: Uint8Array): Share | undefined {
  try {
    return Share.decode(route)
  } catch {
    return undefined
  }
}
