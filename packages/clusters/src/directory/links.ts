import type { Contact } from '@libp2p-overlays/core/protocol'
import type { Group } from '../group/index.ts'

/** What a layer that sends over the groups' standing links, such as a broadcast, is told of them. */
export interface LinkListener {
  /** This node has a place in the group. It may be told so more than once. */
  entered?(group: Group): void
  left?(group: Group): void
  /** This node had a place before, and now has a new parent or a new leader. */
  reattached?(group: Group, parent: Contact): void
  /** This node's parent is the same peer as before, but may have left the group and forgotten all. */
  parentReset?(group: Group, parent: string): void
  /** This node is a client, and its parent in some group is late with the answer to a heartbeat. */
  parentLate?(parent: Contact): void
}
