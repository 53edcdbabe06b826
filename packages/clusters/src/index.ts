/**
 * The parts from which each overlay is composed: a directory, an index and a broadcaster, which an
 * `OverlayMachine` puts behind the calls of the interface. Applications use an overlay's own package.
 *
 * The folders are layers. Each imports only those before it, and its `index.ts` says what it upholds:
 * wire, replication, group, root, query, directory, broadcast, store, index.
 */
export {
  clusterBroadcaster,
  flatPaths,
  followAll,
  pathsToAll,
  topologyOf
} from './broadcast/index.ts'
export { CLUSTERS_OPTIONS, DEFAULT_MAX_TYPES, Directory } from './directory/index.ts'
export type {
  Cluster,
  ClustersInit,
  ClustersStatus,
  ClusterStatus,
  Detour,
  Heads
} from './directory/index.ts'
export { highestBelow, sendHeartbeat, siftDown, siftUp, type HeapOrder } from './group/index.ts'
export type { Group, Layout, LayoutFactory, Leader } from './group/index.ts'
export { headIndex, ClusterIndexes, perTypeIndex } from './index/index.ts'
export type { Index, ClusterIndex, Registration, Write } from './index/index.ts'
export { OverlayMachine, typesOf, type OverlayParts } from './machine.ts'
export { Outcome } from './wire/index.ts'
export { firstReply, forward, read, Rounds, type Route } from './query/index.ts'
export {
  EntryStore,
  matchesReply,
  WriteLog,
  type Backup,
  type ReadableStore
} from './store/index.ts'
