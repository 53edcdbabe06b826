/**
 * Summaries let a query skip the subtrees that cannot match. `summary.ts` is the data structure, and `own.ts`
 * the summary of this node's resources. `subtree.ts` joins that with the children's, and `uplink.ts` sends
 * the result to the parent.
 *
 * It upholds these rules:
 *
 * 1. A summary may say "perhaps" wrongly, but never "no".
 * 2. A report is confirmed only when the super node has it too. So once an announcement has resolved, no
 *    summary above its holder hides it.
 * 3. Each summary has a checksum of the edges over which it was put together. A skipped subtree counts as
 *    searched only if that checksum is the one that the super node expects.
 */
export { OwnSummary } from './own.ts'
export { Subtree } from './subtree.ts'
export { traceOfType, tracesOfQuery } from './summary.ts'
