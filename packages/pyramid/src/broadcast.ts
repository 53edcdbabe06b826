/**
 * Broadcast among the heads, from Roy, Rahimi, Liu, Gupta and Debnath, "On Generalization of
 * Residue Class Based Pyramid Tree P2P Network Architecture".
 */
import { broadcastChildren, isComplete, positionOf } from '@libp2p-overlays/addressing'
import type { Heads } from '@libp2p-overlays/clusters'
import type { Hop } from '@libp2p-overlays/core/protocol'
import { Route } from './wire/pyramid.ts'

export interface Forwarder {
  peer: string
  mirror: boolean
  shortcuts: boolean
}

/** The hops of a packet that enters the pyramid at this head. */
export function originate(heads: Heads, { peer, mirror, shortcuts }: Forwarder): Hop[] {
  const [own] = heads.codesOf(peer)
  const [first] = heads.contacts
  const size = heads.contacts.length
  if (size === 0) return []
  const route = { heads: size, root: 0, mirror, source: peer, returns: false }
  if (own !== undefined && isComplete(size)) return descend(heads, peer, { ...route, root: own })
  if (own === 0) return descend(heads, peer, route)

  // An incomplete pyramid holds together only under head 0, which sends on the source's behalf
  if (first === undefined) return descend(heads, peer, route, [0])
  if (own === undefined) return [{ to: first, route: Route.encode({ ...route, heads: 0 }) }]
  route.returns = !shortcuts
  const handover = { to: first, route: Route.encode(route) }
  return route.returns ? [handover] : [handover, ...descend(heads, peer, route)]
}

/** The hops of a packet that came from another head. */
export function relay(heads: Heads, peer: string, bytes: Uint8Array, fresh: boolean): Hop[] {
  let route
  try {
    route = Route.decode(bytes)
  } catch {
    return []
  }
  // The paper's one extra copy: the source passes it on when it comes round
  if (!fresh && !(route.returns && route.source === peer)) return []
  if (route.heads === 0) route = { ...route, heads: heads.contacts.length, root: 0, source: peer }
  const sensible = route.root < route.heads && (route.root === 0 || isComplete(route.heads))
  return sensible ? descend(heads, peer, route) : []
}

/**
 * Passes a packet down the branches below every code that this peer heads. A peer that heads
 * several is sent only the copy nearest the root, and then acts for them all.
 */
function descend(heads: Heads, peer: string, route: Route, headless: number[] = []): Hop[] {
  const { heads: size, root, mirror, source, returns } = route
  const codesOf = (head: string): number[] => heads.codesOf(head).filter((code) => code < size)
  const position = (code: number): number => positionOf(code, size, root)
  const bytes = Route.encode(route)
  const hops: Hop[] = []

  const parents = [...codesOf(peer), ...headless]
  for (const parent of parents) {
    for (const child of broadcastChildren(parent, size, { root, mirror })) {
      const to = heads.contacts[child]
      if (to === undefined) {
        // The branch below a headless cluster need not wait for it
        if (child < heads.contacts.length) parents.push(child)
      } else if (to.peer !== peer && (to.peer !== source || returns)) {
        const nearest = codesOf(to.peer).every((code) => position(code) >= position(child))
        if (nearest) hops.push({ to, route: bytes })
      }
    }
  }
  return hops
}
