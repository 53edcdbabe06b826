/**
 * HUP's two kinds of query. The complete one goes up to a super node and across to all others (`searcher.ts`).
 * Each makes a `shortlist.ts` of the members that may match, and runs a `tree-search.ts` for them, which goes
 * down the tree (`descent.ts`). A backup does that in place of a silent super node (`as-super-node.ts`,
 * `as-backup.ts`, `fallback.ts`). With a `ttl`, a query takes the paper's bounded walk instead (`walk.ts`),
 * which makes no promise about a miss.
 *
 * It upholds these rules:
 *
 * 1. A tree's answer is complete only if each member has answered or is ruled out. A member that has uploaded
 *    its own summary is ruled out by that alone, and any other by a subtree that was rightly skipped.
 * 2. A super node reads those summaries under a read lease. It must be serving, with no recovery period
 *    left, from start to end. A backup confirms its copy after the query has arrived.
 * 3. A search is complete only if the answer of every tree that the root lists is.
 */
export { Queries } from './queries.ts'
