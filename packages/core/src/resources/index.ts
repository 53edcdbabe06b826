/**
 * Keeps resources, matches them against queries, and moves them between nodes. `Holdings` are a node's
 * own resources. A `ResourceIndex` has those of one type, from any number of holders.
 *
 * The rules:
 * - The holder of a resource is its only writer. Every index is a copy that can be rebuilt.
 * - All nodes sort results in the same order (order.ts). So a query can continue from its cursor at
 *   any node that has the data, even if the node that began to answer has died.
 * - A query gives each match once, and ends normally only after a complete last page (collect.ts).
 * - A page is bounded in items, bytes and work, so one query cannot hold up a node.
 */
export {
  applyChanges,
  BATCH_BYTES,
  errorOf,
  isRefusedBy,
  MAX_CHANGES,
  readChanges,
  sizeLimitPassed,
  unsendable
} from './changes.ts'
export { collect, type Reply } from './collect.ts'
export { Collector } from './collector.ts'
export { fold } from './fold.ts'
export { Holdings } from './holdings.ts'
export { withinDistance } from './levenshtein.ts'
export { MAX_FUZZY_LENGTH, numberOf } from './matching.ts'
export { fromPage, mergePages, readIndex, toPage, type Page, type Results } from './pages.ts'
export { ResourceIndex, sizeOf } from './resource-index.ts'
export type { Found, Progress, Sink } from './sink.ts'
