/** The parts from which an overlay of clusters is built. Applications use `pyramid` or `crt`. */
export { ClustersMachine } from './machine.ts'
export { CLUSTERS_OPTIONS, DEFAULT_MAX_TYPES, fanoutOf } from './shape.ts'
export type { ClustersInit, ClustersStatus, ClusterStatus, Detour, Heads, Shape } from './shape.ts'
