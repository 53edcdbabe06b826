/**
 * Broadcast among the heads. They form a complete graph, so one sends to all the others. If they are
 * more than its fan-out, it cuts the table into shares, and the first head of each relays to the rest.
 */
import type { Heads } from '@libp2p-overlays/clusters'
import type { Hop } from '@libp2p-overlays/core/protocol'
import { Share } from './wire/crt.ts'

export interface Forwarder {
  peer: string
  fanout: number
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
