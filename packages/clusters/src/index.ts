/** The parts from which an overlay of clusters is built. Applications use `pyramid` instead. */
export { ClustersMachine } from './machine.ts'
export { CLUSTERS_OPTIONS } from './shape.ts'
export type { ClustersInit, ClustersStatus, ClusterStatus, Heads, Shape } from './shape.ts'
