import type { Member } from '../methods.ts'

/** How a leader arranges its group's standing links. */
export interface Layout {
  parentOf(peer: string): string | undefined
  childrenOf(peer: string): string[]
  /** The members below the leader, those that should succeed it first. */
  members(): Iterable<string>
  add(peer: string, capacity: number, merit: Pick<Member, 'rank' | 'proxy'>): void
  remove(peer: string): void
  rerank?(peer: string, rank: number): void
  /** What a member's seat tells it beyond its parent and its children */
  describe?(peer: string): Uint8Array
}

/** @param onMove - To be told of each member whose seat changes */
export type Planner = (onMove: (peer: string) => void) => Layout
