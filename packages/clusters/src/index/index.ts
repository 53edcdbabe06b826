/**
 * The index says who holds a resource. `interface.ts` is what each overlay's index implements, and the
 * rest is what they share. An index has a part in each cluster that the node is in (`cluster-indexes.ts`).
 * In each of them a member registers with the head (`registration.ts`), which keeps a store
 * (`head-store.ts`). `head-index.ts` is the index of the pyramid and CRT overlays, in which that store has
 * all the resources.
 *
 * Whichever the index, a writer notes what it has yet to send in a `WriteLog`, and a node keeps other
 * holders' entries in an `EntryStore`. Only an RSLS holder tracks its writes by itself, because it has
 * many receivers.
 *
 * It upholds these rules:
 *
 * 1. Holders are the truth. Each new head begins with an empty store, and every member uploads again.
 * 2. A store is complete only when every member on the roster has uploaded all that it holds, the head has
 *    no recovery period left, and no member follows a rival. Until then its answers are partial.
 * 3. A member's first upload is confirmed only when the head's deputies have the member on their rosters,
 *    and the root knows both that the type outlives its head and which deputies were evicted. So any
 *    later head waits for that member, either by name or for a recovery period.
 * 4. A write to a cluster's index ends only when that has confirmed it, and this node is not converging.
 */
export { EntryStore } from './entry-store.ts'
export { headIndex } from './head-index.ts'
export type { Index, Write } from './interface.ts'
export { ClusterIndexes, type ClusterIndex } from './cluster-indexes.ts'
export { perTypeIndex } from './per-type.ts'
export type { Registration } from './registration.ts'
export { WriteLog } from './write-log.ts'
