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
 * 1. A type has at most one head that answers. Only the root grants a claim, and it grants none while
 *    the last head is on its roster. A head answers only while it holds a lease from that root, and the
 *    lease runs out before the root can evict it.
 * 2. The root confirms a claim only when its own deputies know of it, so its successor grants no other.
 * 3. A head that lacks the whole roster of its predecessor is given a recovery period.
 * 4. The root says that a type does not exist only if it has no recovery period left and no entry for the
 *    type. When a head is lost, the entry stays until every member has had time to come forward.
 * 5. A request is answered only within the requester's own overlay, which its epoch names.
 */
export type { Cluster, ClusterNeeds } from './cluster.ts'
export { Directory } from './directory.ts'
export type { Heads } from './head-table.ts'
export { CLUSTERS_OPTIONS, DEFAULT_MAX_TYPES, type ClustersInit } from './options.ts'
export { headReply, isAbsent, LIST_PAGE, pageOf } from './replies.ts'
export type { Detour, Question, Router } from './router.ts'
export type { ClustersStatus, ClusterStatus } from './status.ts'
