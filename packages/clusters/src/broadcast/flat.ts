/**
 * Broadcast among heads that form a complete graph: one sends to all the others. If they are
 * more than its fan-out, it cuts the table into shares, and the first head of each relays to the rest.
 */
import type { Hop } from '@libp2p-overlays/core/protocol'
import type { Heads } from '../directory/index.ts'
import { Share } from '../wire/index.ts'
import type { HeadPaths } from './to-all.ts'

interface Forwarder {
  peer: string
  fanout: number
}

export function flatPaths(peer: string, fanout: number): HeadPaths {
  return (heads, route, fresh) => (fresh ? spread(heads, { peer, fanout }, route) : [])
}

/** @param route - Is absent at the first head that the packet reaches. */
export function spread(heads: Heads, { peer, fanout }: Forwarder, route?: Uint8Array): Hop[] {
  const share =
    route === undefined ? { first: 0, end: heads.contacts.length, source: peer } : decode(route)
  if (share === undefined) return []
  const { first, end, source } = share
  // A peer that heads several groups counts at its lowest code only.
  const receivers = heads.contacts.slice(first, end).flatMap((to, i) => {
    if (to === undefined || to.peer === peer || to.peer === source) return []
    return heads.codesOf(to.peer)[0] === first + i ? [{ to, code: first + i }] : []
  })

  const size = Math.ceil(receivers.length / fanout)
  return receivers.flatMap(({ to, code }, i) => {
    if (i % size !== 0) return []
    const rest = { first: code + 1, end: receivers[i + size]?.code ?? end, source }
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
