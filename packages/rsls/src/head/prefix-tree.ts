import { parentId, siblingId, splitId } from '@libp2p-overlays/addressing'
import { halfOf, KEY_BITS, neighbourKey } from '../key.ts'

export interface Owner {
  id: string
  peer: string
}

/** Which member of a scope has which id. The ids always cover the key space exactly once. */
export class PrefixTree {
  private readonly ids = new Map<string, string>()
  /** For each depth, the peer that has each id. */
  private readonly levels: Map<string, string>[] = []

  constructor(first: string) {
    this.put(first, '')
  }

  /** Replaces all ids. The new ones must cover each key exactly once. */
  reset(owners: Owner[]): void {
    for (const peer of [...this.ids.keys()]) this.delete(peer)
    for (const { id, peer } of owners) this.put(peer, id)
  }

  idOf(peer: string): string | undefined {
    return this.ids.get(peer)
  }

  ownerOf(key: string): Owner {
    for (const [depth, level] of this.levels.entries()) {
      const id = key.slice(0, depth)
      const peer = level.get(id)
      if (peer !== undefined) return { id, peer }
    }
    throw new Error(`No id owns the key ${key}`)
  }

  neighboursOf(id: string): Owner[] {
    return Array.from(id, (_, bit) => this.ownerOf(neighbourKey(id, bit)))
  }

  /**
   * Gives a newcomer half of a father's prefix, and returns the father.
   *
   * @param candidate - Where to begin. Concurrent joins may have made it too deep since it agreed.
   */
  add(peer: string, candidate?: string): string {
    const id = candidate === undefined ? undefined : this.ids.get(candidate)
    let father = id === undefined ? this.shallowest() : this.ownerOf(id)
    for (let next; (next = shallowerThan(father.id, this.neighboursOf(father.id)));) father = next
    const ids = splitId(father.id)
    this.put(father.peer, ids.father)
    this.put(peer, ids.son)
    return father.peer
  }

  /**
   * If the sibling is a leaf, it absorbs the prefix. Otherwise a deepest leaf moves into it, whose sibling
   * absorbs. Returns the members with new ids, and the prefixes that have lost their entries.
   *
   * @param mirrored - Whether the leaf is to come from the same half, so that the other stays whole.
   */
  remove(peer: string, mirrored = false): { moved: string[]; lost: string[] } {
    const id = this.ids.get(peer)
    if (id === undefined) return { moved: [], lost: [] }
    const lone = this.levels[id.length]?.has(siblingId(id)) !== true
    const freed = lone ? this.deepest(mirrored && id.length > 1 ? halfOf(id) : '') : { id, peer }
    const absorber = this.ownerOf(siblingId(freed.id)).peer
    this.delete(peer)
    if (lone) this.put(freed.peer, id)
    this.put(absorber, parentId(freed.id))
    if (!lone) return { moved: [absorber], lost: [id] }
    return { moved: [absorber, freed.peer], lost: [id, freed.id] }
  }

  private shallowest(): Owner {
    return firstOf(this.levels.find((level) => level.size > 0))
  }

  private deepest(region: string): Owner {
    for (const level of this.levels.toReversed())
      for (const [id, peer] of level) if (id.startsWith(region)) return { id, peer }
    throw new Error(`No id begins with ${region}`)
  }

  private put(peer: string, id: string): void {
    this.delete(peer)
    this.ids.set(peer, id)
    while (this.levels.length <= id.length) this.levels.push(new Map())
    this.levels[id.length]?.set(id, peer)
  }

  private delete(peer: string): void {
    const id = this.ids.get(peer)
    if (id !== undefined) this.levels[id.length]?.delete(id)
    this.ids.delete(peer)
  }
}

/** The father rule: the neighbour that must be a father before this id may, if there is one. */
export function shallowerThan<T extends { id: string }>(
  id: string,
  neighbours: T[]
): T | undefined {
  let shallowest: T | undefined
  for (const each of neighbours)
    if (each.id.length < (shallowest?.id ?? id).length) shallowest = each
  return shallowest
}

/**
 * The largest subtrees of a region in which none of these ids lies. There is no result if two of the ids
 * overlap, or if one is not an id in the region.
 */
export function gapsAmong(ids: string[], region = ''): string[] | undefined {
  if (ids.length === 0) return [region]
  if (ids.length === 1 && ids[0] === region) return []
  const { father, son } = splitId(region)
  const left = ids.filter((id) => id.startsWith(father))
  const right = ids.filter((id) => id.startsWith(son))
  if (left.length + right.length < ids.length || region.length === KEY_BITS) return undefined
  const [leftGaps, rightGaps] = [gapsAmong(left, father), gapsAmong(right, son)]
  return leftGaps && rightGaps && [...leftGaps, ...rightGaps]
}

function firstOf(level: Map<string, string> | undefined): Owner {
  for (const [id, peer] of level ?? []) return { id, peer }
  throw new Error('A prefix tree has at least one leaf')
}
