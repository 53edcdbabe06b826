import type { Member } from '../wire/index.ts'

/** How many children a node may have. The upper bound keeps an assignment within what the wire takes. */
export const FANOUT_RANGE = { min: 2, max: 256 }

/** How a leader arranges its members in a tree of standing links. */
export interface Layout {
  parentOf(peer: string): string | undefined
  childrenOf(peer: string): string[]
  /** The members below the leader, beginning with those that should succeed it. */
  members(): Iterable<string>
  add(peer: string, capacity: number, placement: Pick<Member, 'rank' | 'proxy'>): void
  remove(peer: string): void
  rerank?(peer: string, rank: number): void
  /** What a member's assignment tells it beyond its parent and its children. */
  describe?(peer: string): Uint8Array
}

/** @param onMove - Must be told of each member whose assignment changes. */
export type LayoutFactory = (onMove: (peer: string) => void) => Layout
