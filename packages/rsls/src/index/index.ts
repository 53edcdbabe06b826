/**
 * The index of RSLS. Each type's entries are spread over its members by the hash of their values. `scope.ts`
 * is this node's part in one type. `storing.ts` routes a holder's changes to their owners, `requester.ts`
 * and `answers.ts` do the same for a query, and `prefix-index.ts` puts them behind the common interface.
 * `reading.ts` decides what an owner may say from its shard.
 *
 * It upholds these rules:
 *
 * 1. An owner calls its answer complete only while it has a valid lease from a head in its own overlay or
 *    the word of one of its backups, has its whole shard, and waits for no holder to restore it. A search is
 *    complete only if the answer of every region is, in the whole tree or in one half of a mirrored tree.
 * 2. An owner takes a batch only if the holder knew, as it sent it, of each event that concerns those keys.
 *    So a batch that was delayed cannot bring back an entry that has since been dropped.
 * 3. Each hop of a message narrows the region in which its receiver must lie, so no route runs in a circle.
 * 4. In a mirrored scope an owner yields nothing unless it knows that its half was not fenced when the query
 *    began.
 */
export { prefixIndex, type PrefixIndex } from './prefix-index.ts'
