import type { Layout } from '@libp2p-overlays/clusters'
import type { Contact } from '@libp2p-overlays/core/protocol'
import { Place } from '../methods.ts'
import { Heap } from './heap.ts'

export interface Occupant {
  readonly peer: string
  /** How many guests it can take. Zero for a client. */
  readonly capacity: number
  /** Lower for one that has stayed longer */
  readonly arrival: number
  readonly guests: Set<Occupant>
  rank: number
  position: number | undefined
  parent: Occupant | undefined
  edge: number
  /** The sum of its edge and all those below it, until one of them changes */
  seal: number | undefined
}

interface Parts {
  superNode: string
  capacity: number
  arity: number
  nonce(): number
  contactOf(peer: string): Contact | undefined
  onMove(peer: string): void
}

/**
 * One tree, as its super node plans it. Members with a rank are in a heap. The others are guests, which
 * hang below a proxy and have no part in the heap: newcomers for a while, and clients for good.
 */
export class Plan implements Layout {
  /** Of the token. It rises when the holder is lost. */
  generation = 1

  private readonly parts: Parts
  private readonly top: Occupant
  private readonly heap: Heap<Occupant>
  private readonly occupants = new Map<string, Occupant>()
  private arrivals = 0

  constructor(parts: Parts) {
    this.parts = parts
    this.top = this.enrol(parts.superNode, parts.capacity)
    this.heap = new Heap(
      this.top,
      parts.arity,
      (a, b) => (a.rank - b.rank || b.arrival - a.arrival) > 0
    )
  }

  /** The first member that lacks a child. The next one is added below it. */
  get tokenHolder(): Occupant {
    return this.heap.open ?? this.top
  }

  /** How many members have positions. */
  get size(): number {
    return this.heap.slots.length
  }

  get ablest(): Occupant | undefined {
    return this.heap.ablestChildOf(this.top)
  }

  parentOf(peer: string): string | undefined {
    return this.occupants.get(peer)?.parent?.peer
  }

  childrenOf(peer: string): string[] {
    const occupant = this.occupants.get(peer)
    return occupant === undefined ? [] : this.below(occupant).map((child) => child.peer)
  }

  *members(): Generator<string, void> {
    for (const { peer } of this.heap.slots.slice(1)) yield peer
    for (const { peer, position } of this.occupants.values()) if (position === undefined) yield peer
  }

  add(peer: string, capacity: number, { rank, proxy }: { rank: number; proxy?: string }): void {
    const occupant = this.enrol(peer, capacity)
    if (rank > 0 && capacity > 0) this.rerank(peer, rank)
    else this.lodge(occupant, this.occupants.get(proxy ?? ''))
  }

  rerank(peer: string, rank: number): void {
    const occupant = this.occupants.get(peer)
    if (occupant === undefined || occupant === this.top || occupant.capacity === 0) return
    occupant.rank = rank
    const placed = occupant.position !== undefined
    if (!placed) this.unlodge(occupant)
    this.rearrange(() => (placed ? this.heap.balance(occupant) : this.heap.add(occupant)))
  }

  remove(peer: string): void {
    const occupant = this.occupants.get(peer)
    if (occupant === undefined || occupant === this.top) return
    const homeless = this.evictGuestsOf(occupant)
    this.occupants.delete(peer)
    if (occupant === this.tokenHolder) this.generation++
    this.unlodge(occupant)
    this.rearrange(() => this.heap.remove(occupant))
    for (const guest of homeless) this.lodge(guest, undefined)
  }

  placeOf(peer: string): Place {
    const { heap, parts } = this
    const occupant = this.occupants.get(peer) ?? this.top
    const [left, right] = ([-1, 1] as const).map((way) => {
      const neighbour = heap.beside(occupant, way)
      return neighbour && parts.contactOf(neighbour.peer)
    })
    return {
      edge: occupant.edge,
      position: occupant.position,
      edges: this.below(occupant).map(({ edge }) => edge),
      placed: heap.childrenOf(occupant).length,
      left,
      right,
      token: occupant === this.tokenHolder ? this.generation : 0
    }
  }

  describe(peer: string): Uint8Array {
    return Place.encode(this.placeOf(peer))
  }

  /**
   * The highest members that have not answered a query, and are not in a branch that was rightly
   * skipped: one whose summary bore the seal that it has now.
   */
  uncovered(answered: (peer: string) => boolean, skipped: ReadonlySet<number>): Occupant[] {
    const visit = (occupant: Occupant): Occupant[] => {
      if (skipped.has(this.sealOf(occupant))) return []
      return answered(occupant.peer) ? this.below(occupant).flatMap(visit) : [occupant]
    }
    return visit(this.top)
  }

  private below(occupant: Occupant): Occupant[] {
    return [...this.heap.childrenOf(occupant), ...occupant.guests]
  }

  private sealOf(occupant: Occupant): number {
    return (occupant.seal ??= this.below(occupant).reduce(
      (sum, child) => (sum + this.sealOf(child)) >>> 0,
      occupant.edge
    ))
  }

  private enrol(peer: string, capacity: number): Occupant {
    const occupant: Occupant = {
      peer,
      capacity,
      arrival: this.arrivals++,
      guests: new Set(),
      rank: 0,
      position: undefined,
      parent: undefined,
      edge: this.parts.nonce(),
      seal: undefined
    }
    this.occupants.set(peer, occupant)
    return occupant
  }

  /** @param change - Returns the positions that it has changed */
  private rearrange(change: () => number[]): void {
    const { heap, tokenHolder } = this
    const touched = new Set(heap.around(change()))
    for (const occupant of touched) {
      if (occupant.parent !== heap.parentOf(occupant)) occupant.edge = this.parts.nonce()
      occupant.parent = heap.parentOf(occupant)
    }
    if (tokenHolder !== this.tokenHolder) touched.add(tokenHolder).add(this.tokenHolder)
    for (const occupant of touched) this.touch(occupant)
  }

  private lodge(guest: Occupant, proxy: Occupant | undefined): void {
    const host = this.hostFor(proxy)
    host.guests.add(guest)
    guest.parent = host
    guest.edge = this.parts.nonce()
    this.touch(guest)
    this.touch(host)
  }

  private unlodge(guest: Occupant): void {
    const { parent } = guest
    if (parent?.guests.delete(guest) !== true) return
    guest.parent = undefined
    this.touch(parent)
  }

  /** Returns them with their own guests, so that none is lodged below itself. */
  private evictGuestsOf(host: Occupant): Occupant[] {
    return [...host.guests].flatMap((guest) => {
      this.unlodge(guest)
      return [guest, ...this.evictGuestsOf(guest)]
    })
  }

  /** The proxy if it has room, or else a leaf. Only in a crowd is one newcomer proxy for another. */
  private hostFor(proxy: Occupant | undefined): Occupant {
    const room = ({ capacity, guests }: Occupant): number => capacity - guests.size
    if (proxy?.position !== undefined && room(proxy) > 0) return proxy
    let roomiest = this.heap.slots.findLast((occupant) => room(occupant) > 0) ?? this.top
    for (const occupant of this.occupants.values()) {
      if (room(roomiest) > 0) break
      const able = occupant.capacity > 0 && occupant.parent !== undefined
      if (able && room(occupant) > room(roomiest)) roomiest = occupant
    }
    return roomiest
  }

  private touch(occupant: Occupant): void {
    for (let at: Occupant | undefined = occupant; at !== undefined; at = at.parent)
      at.seal = undefined
    if (this.occupants.get(occupant.peer) === occupant) this.parts.onMove(occupant.peer)
  }
}
