/**
 * The paths that broadcasts take over the directory's links. Numbering, ordering and repair are the job of
 * core's `Broadcaster`, which is given these paths. `to-all.ts` has those of a broadcast to the whole
 * overlay, and `to-cluster.ts` those of one to a type.
 *
 * It upholds one rule: in an overlay without faults, each receiver is sent one copy. So a node that is in
 * many clusters takes the broadcasts to all from its parent in one of them only, which is called its home.
 */
export { flatPaths } from './flat.ts'
export { followAll, pathsToAll } from './to-all.ts'
export { topologyOf } from './topology.ts'
export { clusterBroadcaster } from './to-cluster.ts'
