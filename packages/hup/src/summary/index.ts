/**
 * Summaries let a query skip the nodes that cannot match. `summary.ts` is the data structure, and `own.ts`
 * the summary of this node's resources. `subtree.ts` joins that with the children's, and `uplink.ts` sends
 * the result to the parent. With shortcuts a node also uploads its own summary to the super node
 * (`entries.ts`), so that neither its announcements nor the queries for them depend on the nodes in between.
 *
 * It upholds these rules:
 *
 * 1. A summary may say "perhaps" wrongly, but never "no".
 * 2. If a node uploads its own summary, its announcement resolves when the super node has that. The
 *    summaries of the subtrees above it may lag, and prove nothing about it.
 * 3. Any other node's announcement resolves when its report is confirmed, which is when the super node has
 *    that report too. So no summary above the holder hides it.
 * 4. Each subtree's summary has a checksum of the edges over which it was put together. A skipped subtree
 *    counts as searched only if that checksum is the one that the super node expects.
 */
export { childrenIn, hasSummary, mayHold, storesSummaries, SummaryEntries } from './entries.ts'
export { OwnSummary } from './own.ts'
export { Subtree } from './subtree.ts'
export { isTypeCell, Summary, traceOfType, tracesOfQuery } from './summary.ts'
