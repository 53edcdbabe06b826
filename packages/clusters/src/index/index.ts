/**
 * The index says who holds a resource. `interface.ts` is what each overlay's index implements, and the
 * rest is what they share. An index has a part in each cluster that the node is in (`cluster-indexes.ts`).
 * In each of them a member registers with the head (`registration.ts`), which keeps a store. `head-index.ts`
 * is the index of the pyramid and CRT overlays, in which that store has all the resources.
 *
 * It upholds these rules:
 *
 * 1. Holders are the truth. A head that has not inherited a current store begins with an empty one, and
 *    every member uploads again.
 * 2. A member's first upload is confirmed only when the head's deputies have the member on their rosters,
 *    and the root knows that the type outlives its head. A deputy that was evicted or dismissed is found out
 *    if it takes over. So any later head waits for that member, either by name or for a recovery period.
 * 3. A write to a cluster's index ends only when that has confirmed it, and this node is not converging.
 * 4. A member leaves a cluster only when no copy of the store lists it.
 */
export { headIndex } from './head-index.ts'
export type { Index, Write } from './interface.ts'
export { ClusterIndexes, type ClusterIndex } from './cluster-indexes.ts'
export { perTypeIndex } from './per-type.ts'
export type { Registration } from './registration.ts'
