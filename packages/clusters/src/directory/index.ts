/**
 * The directory says which node heads each type, and brings requests to that node. The members of a type
 * form a group, which is called a cluster. The heads form the top group, whose leader is the root. The
 * root keeps the head table, and grants each claim to head a type.
 *
 * `directory.ts` puts the parts together. `cluster.ts` and `top.ts` are this node's part in the two kinds
 * of group. `election.ts`, `claim.ts` and `registry.ts` choose a head, and `router.ts` finds it.
 *
 * It upholds these rules:
 *
 * 1. In one overlay, a type has at most one head that answers. Only the root grants a claim, and it grants
 *    none until the last head has resigned, has been evicted, or has failed to claim from this root. A head
 *    answers only while it holds a lease from that root, and the lease runs out before it can be evicted.
 * 2. The root confirms a claim only when its own deputies know of it, so its successor grants no other.
 * 3. A head that may lack part of its predecessor's roster is given a recovery period. That includes a
 *    deputy that was evicted without knowing it, which the root tells by the count of evicted deputies.
 * 4. The root says that a type does not exist only if it has no recovery period left and no entry for the
 *    type. When a head is lost, the entry stays until every member has had time to come forward.
 * 5. A request is answered only within the requester's own overlay, which its epoch names.
 */
export type { Cluster, ClusterNeeds, ClusterRegistration } from './cluster.ts'
export { Directory } from './directory.ts'
export type { Heads } from './head-table.ts'
export { CLUSTERS_OPTIONS, DEFAULT_MAX_TYPES, type ClustersInit } from './options.ts'
export { headReply, isAbsent, LIST_PAGE, pageOf } from './replies.ts'
export type { Detour, Question, Router } from './router.ts'
export type { ClustersStatus, ClusterStatus } from './status.ts'
