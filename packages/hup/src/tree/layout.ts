import type { Layout } from '@libp2p-overlays/clusters'
import type { Contact } from '@libp2p-overlays/core/protocol'
import { Place } from '../wire/index.ts'
import { Heap } from './heap.ts'

interface TreeMember {
  readonly peer: string
  /** How many guests it can take. Zero for a client. */
  readonly capacity: number
  /** Lower for one that has stayed longer. */
  readonly arrival: number
  readonly guests: Set<TreeMember>
  rank: number
  position: number | undefined
  parent: TreeMember | undefined
  edge: number
  /** The sum of its edge and all those below it, until one of them changes. */
  checksum: number | undefined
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
export class HeapLayout implements Layout {
  /** The token's generation. It rises when the holder is lost. */
  generation = 1

  private readonly parts: Parts
  private readonly top: TreeMember
  private readonly heap: Heap<TreeMember>
  private readonly byPeer = new Map<string, TreeMember>()
  private arrivals = 0

  constructor(parts: Parts) {
    this.parts = parts
    this.top = this.create(parts.superNode, parts.capacity)
    this.heap = new Heap(
      this.top,
      parts.arity,
      (a, b) => (a.rank - b.rank || b.arrival - a.arrival) > 0
    )
  }

  /** The first member that lacks a child. The next one is added below it. */
  get tokenHolder(): TreeMember {
    return this.heap.open ?? this.top
  }

  /** How many members have positions. */
  get size(): number {
    return this.heap.slots.length
  }

  get mostCapable(): TreeMember | undefined {
    return this.heap.best
  }

  parentOf(peer: string): string | undefined {
    return this.byPeer.get(peer)?.parent?.peer
  }

  edgeOf(peer: string): number {
    return this.byPeer.get(peer)?.edge ?? 0
  }

  childrenOf(peer: string): string[] {
    const member = this.byPeer.get(peer)
    return member === undefined ? [] : this.below(member).map((child) => child.peer)
  }

  *members(): Generator<string, void> {
    for (const { peer } of this.heap.slots.slice(1)) yield peer
    for (const { peer, position } of this.byPeer.values()) if (position === undefined) yield peer
  }

  add(peer: string, capacity: number, { rank, proxy }: { rank: number; proxy?: string }): void {
    const member = this.create(peer, capacity)
    if (rank > 0 && capacity > 0) this.rerank(peer, rank)
    else this.attachGuest(member, this.byPeer.get(proxy ?? ''))
  }

  rerank(peer: string, rank: number): void {
    const member = this.byPeer.get(peer)
    if (member === undefined || member === this.top || member.capacity === 0) return
    member.rank = rank
    const placed = member.position !== undefined
    if (!placed) this.detachGuest(member)
    this.rearrange(() => (placed ? this.heap.balance(member) : this.heap.add(member)))
  }

  remove(peer: string): void {
    const member = this.byPeer.get(peer)
    if (member === undefined || member === this.top) return
    const guests = this.detachGuestsOf(member)
    this.byPeer.delete(peer)
    if (member === this.tokenHolder) this.generation++
    this.detachGuest(member)
    this.rearrange(() => this.heap.remove(member))
    for (const guest of guests) this.attachGuest(guest, undefined)
  }

  placeOf(peer: string): Place {
    const { heap, parts } = this
    const member = this.byPeer.get(peer) ?? this.top
    const [left, right] = ([-1, 1] as const).map((way) => {
      const neighbour = heap.beside(member, way)
      return neighbour && parts.contactOf(neighbour.peer)
    })
    return {
      edge: member.edge,
      position: member.position,
      edges: this.below(member).map(({ edge }) => edge),
      placed: heap.childrenOf(member).length,
      left,
      right,
      token: member === this.tokenHolder ? this.generation : 0
    }
  }

  describe(peer: string): Uint8Array {
    return Place.encode(this.placeOf(peer))
  }

  /**
   * The members that are in no subtree that was rightly skipped. That is one whose summary had the
   * checksum that the subtree has now.
   */
  unskipped(checksums: ReadonlySet<number>): string[] {
    const visit = (member: TreeMember): string[] =>
      checksums.has(this.checksumOf(member))
        ? []
        : [member.peer, ...this.below(member).flatMap(visit)]
    return visit(this.top)
  }

  private below(member: TreeMember): TreeMember[] {
    return [...this.heap.childrenOf(member), ...member.guests]
  }

  private checksumOf(member: TreeMember): number {
    return (member.checksum ??= this.below(member).reduce(
      (sum, child) => (sum + this.checksumOf(child)) >>> 0,
      member.edge
    ))
  }

  private create(peer: string, capacity: number): TreeMember {
    const member: TreeMember = {
      peer,
      capacity,
      arrival: this.arrivals++,
      guests: new Set(),
      rank: 0,
      position: undefined,
      parent: undefined,
      edge: this.parts.nonce(),
      checksum: undefined
    }
    this.byPeer.set(peer, member)
    return member
  }

  /** @param change - Returns the positions that it has changed. */
  private rearrange(change: () => number[]): void {
    const { heap, tokenHolder } = this
    const moved = new Set(heap.around(change()))
    for (const member of moved) {
      if (member.parent !== heap.parentOf(member)) member.edge = this.parts.nonce()
      member.parent = heap.parentOf(member)
    }
    if (tokenHolder !== this.tokenHolder) moved.add(tokenHolder).add(this.tokenHolder)
    for (const member of moved) this.markMoved(member)
  }

  private attachGuest(guest: TreeMember, proxy: TreeMember | undefined): void {
    const host = this.hostFor(proxy)
    host.guests.add(guest)
    guest.parent = host
    guest.edge = this.parts.nonce()
    this.markMoved(guest)
    this.markMoved(host)
  }

  private detachGuest(guest: TreeMember): void {
    const { parent } = guest
    if (parent?.guests.delete(guest) !== true) return
    guest.parent = undefined
    this.markMoved(parent)
  }

  /** Returns the guests with their own guests, so that none is put below itself. */
  private detachGuestsOf(host: TreeMember): TreeMember[] {
    return [...host.guests].flatMap((guest) => {
      this.detachGuest(guest)
      return [guest, ...this.detachGuestsOf(guest)]
    })
  }

  /** The proxy if it has room, or else a leaf. Only in a crowd is one newcomer proxy for another. */
  private hostFor(proxy: TreeMember | undefined): TreeMember {
    const room = ({ capacity, guests }: TreeMember): number => capacity - guests.size
    if (proxy?.position !== undefined && room(proxy) > 0) return proxy
    let roomiest = this.heap.slots.findLast((member) => room(member) > 0) ?? this.top
    for (const member of this.byPeer.values()) {
      if (room(roomiest) > 0) break
      const canHost = member.capacity > 0 && member.parent !== undefined
      if (canHost && room(member) > room(roomiest)) roomiest = member
    }
    return roomiest
  }

  private markMoved(member: TreeMember): void {
    for (let at: TreeMember | undefined = member; at !== undefined; at = at.parent)
      at.checksum = undefined
    if (this.byPeer.get(member.peer) === member) this.parts.onMove(member.peer)
  }
}
