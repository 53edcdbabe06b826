import type { Hop, Task } from '@libp2p-overlays/core/protocol'
import type { Leader } from '../group/leader.ts'
import type { Role } from '../group/role.ts'

/**
 * An overlay's own index and broadcast paths for one node in one cluster. With an annex the head keeps
 * no index, and the cluster only says who its members are and who leads them.
 */
export interface Annex extends Pick<Role, 'leased' | 'planner' | 'merit'> {
  /** On the head: whether members may take their leases to mean that the index is in order */
  readonly vouches: boolean
  /** Whether it has changes to publish, for which this node must stay in the cluster */
  readonly busy: boolean
  /** Whether broadcasts reach this node */
  readonly settled: boolean
  lead(leader: Leader): void
  /** Anything about the cluster may have changed */
  review(): void
  /** The holdings have changed for these values, or for all */
  mark(values?: string[]): void
  /** Ends when every lookup agrees with those changes */
  flush(values?: string[]): Task
  /** @param route - Absent where a packet enters the cluster */
  hops?(route: Uint8Array | undefined): Hop[]
}
