/** The transit ring: the heads in the order of their codes, with the first after the last. */
import type { Detour, Heads } from '@libp2p-overlays/clusters'

/** The code of the next head in a direction, past groups that have no head. */
export function nextOnRing({ contacts }: Heads, code: number, direction: number): number {
  const { length } = contacts
  for (let steps = 1; steps < length; steps++) {
    const next = (code + direction * steps + length) % length
    if (contacts[next] !== undefined) return next
  }
  return code
}

/**
 * The next steps along the ring to a head, the shorter way first.
 *
 * @param direction - The direction that the request has taken so far, or zero
 */
export function detours(heads: Heads, peer: string, target: number, direction: number): Detour[] {
  const { contacts } = heads
  const ways = (direction === 0 ? [1, -1] : [Math.sign(direction)]).flatMap((way) => {
    const distance = (code: number): number =>
      (way * (target - code) + contacts.length) % contacts.length
    const [from] = heads.codesOf(peer).toSorted((a, b) => distance(a) - distance(b))
    if (from === undefined) return []
    const to = contacts[nextOnRing(heads, from, way)]
    // The last link of this way is the very one that has failed
    if (to === undefined || to.peer === contacts[target]?.peer) return []
    return [{ to, direction: way, distance: distance(from) }]
  })
  return ways.sort((a, b) => a.distance - b.distance)
}
