/** The transit ring: the heads in the order of their codes, with the first after the last. */
import type { Detour, Heads } from '@libp2p-overlays/clusters'

/** The code of the next head in a direction, past groups that are between heads. */
export function nextOnRing({ contacts }: Heads, code: number, bearing: number): number {
  const { length } = contacts
  for (let steps = 1; steps < length; steps++) {
    const next = (code + bearing * steps + length) % length
    if (contacts[next] !== undefined) return next
  }
  return code
}

/**
 * The next steps along the ring to a head, the shorter way first.
 *
 * @param bearing - The direction that the request has taken so far, or zero
 */
export function detours(heads: Heads, peer: string, target: number, bearing: number): Detour[] {
  const { contacts } = heads
  const ways = (bearing === 0 ? [1, -1] : [Math.sign(bearing)]).flatMap((direction) => {
    const distance = (code: number): number =>
      (direction * (target - code) + contacts.length) % contacts.length
    const [from] = heads.codesOf(peer).toSorted((a, b) => distance(a) - distance(b))
    if (from === undefined) return []
    const to = contacts[nextOnRing(heads, from, direction)]
    // The last link of this way is the very one that has failed
    if (to === undefined || to.peer === contacts[target]?.peer) return []
    return [{ to, bearing: direction, distance: distance(from) }]
  })
  return ways.sort((a, b) => a.distance - b.distance)
}
