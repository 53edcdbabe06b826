/**
 * What the head of a scope does for its prefix tree. `allocator.ts` gives out the ids, by the paper's rules
 * in `prefix-tree.ts`, and `disseminator.ts` takes each departure to every member. `mirroring.ts`
 * decides whether each half has the whole index, and `grantor.ts` tells the owners which halves are fenced.
 * `inheritance.ts` gets a successor the last head's tree from the members.
 *
 * It upholds these rules:
 *
 * 1. The ids cover each key exactly once, because only the head changes them.
 * 2. An event stays in the log until every member has applied it. A member has done so when it has sent
 *    its resources under the lost prefixes to their new owners.
 * 3. The head is authoritative only when it has no recovery period left, and every member has since sent
 *    all that it holds, or has reported its place in the last head's tree as of the same event as all the
 *    others. Until then the members' leases are not valid, and no answer is complete.
 * 4. In a mirrored term, a member that would write to one half only gets no place.
 * 5. An owner's lease ends no later than the head's own read lease.
 */
export { IdAllocator } from './allocator.ts'
export { answerAsBackup, Grantor } from './grantor.ts'
export { Mirroring } from './mirroring.ts'
export { shallowerThan } from './prefix-tree.ts'
