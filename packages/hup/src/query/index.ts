/**
 * HUP's two kinds of query. The complete one goes up to a super node and across to all others (`searcher.ts`),
 * and then down every tree, past the subtrees that cannot match (`descent.ts`). With a `ttl`, a query takes
 * the paper's bounded walk instead (`walk.ts`), which makes no promise about a miss.
 *
 * It upholds these rules:
 *
 * 1. A tree's answer is complete only if each member has answered or lies in a subtree that was rightly
 *    skipped, and the super node was serving and had no recovery period left, from start to end.
 * 2. A search is complete only if the answer of every tree that the root lists is.
 */
export { Queries } from './queries.ts'
