/**
 * What each `lookup` and `search` does, whichever index it reads: it tries routes in turn, is forwarded
 * along each, and is repeated until each page of its results is complete. An index supplies the routes and
 * judges its own answers. So a change to how all queries are retried, hedged or kept standing belongs here.
 *
 * Two things go another way. The lists of members and types that heads and the root keep are read with
 * `Router.insist`, which yields only complete pages. HUP's walk with a `ttl` promises nothing about a miss.
 *
 * It upholds these rules:
 *
 * 1. A query ends only on a complete last page. Matches from an incomplete page are yielded at once, and
 *    the page is asked for again.
 * 2. No page counts as complete during this node's convergence period.
 * 3. Each match is yielded once, however often its page is asked for.
 */
export { read } from './read.ts'
export { Rounds } from './rounds.ts'
export { firstReply, forward, type Route } from './routing.ts'
