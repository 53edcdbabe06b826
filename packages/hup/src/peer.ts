import type { Holdings } from '@libp2p-overlays/core/protocol'
import type { Groups } from './groups.ts'
import type { Branch } from './member/branch.ts'
import type { Capability } from './member/capability.ts'
import type { Entrance } from './member/entrance.ts'
import type { Mesh } from './mesh.ts'
import type { HupOptions } from './options.ts'
import type { OwnSummary } from './summary/own.ts'

/** Far deeper than any tree. It ends a request that circles while nodes swap places. */
export const MAX_HOPS = 64

/** The parts of one node, as they see each other. */
export interface Peer {
  readonly options: Required<HupOptions>
  readonly holdings: Holdings
  readonly mesh: Mesh
  readonly own: OwnSummary
  readonly capability: Capability
  readonly entrance: Entrance
  readonly groups: Groups
  /** As a rule one. There are two during a promotion, and for a node that stands in for clients. */
  branches(): Branch[]
  branchOf(tree: string): Branch | undefined
  /** The one from which this node's queries set out */
  home(): Branch | undefined
}
