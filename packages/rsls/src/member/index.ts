/**
 * What each member of a scope does. As an owner it has an id (`membership.ts`) and the entries under that id
 * (`shard.ts`), which it gets from its father when it joins (`transfer.ts`). As a holder it keeps the owners
 * of its keys in step with its resources (`publisher.ts`), in both halves of the tree (`writer.ts`). It
 * fences a half that is slow to take a write (`fence.ts`), and owners learn of that through `lease.ts`.
 * Where the head is the only owner, `spare-copy.ts` takes the place of the second half.
 *
 * It upholds these rules:
 *
 * 1. A member answers from its shard only when the shard is for its present id, and its father has handed
 *    over all of it.
 * 2. When a prefix is lost, its owner drops what it has under it, and the holders send that again. The
 *    owner's answers are partial until every holder has done so.
 * 3. A holder sends a change until an owner reports it as committed, which is where every lookup finds it.
 * 4. A write resolves when both halves have committed it, or when one has and no owner in the other holds a
 *    lease without the fence. The fence stays until that half has committed the write too.
 * 5. A member takes its shard and its fence into the next term only if that term's head has kept the store.
 *    It answers from the shard again only when that head has confirmed its place.
 */
export { Fence } from './fence.ts'
export { OwnerLease } from './lease.ts'
export { Membership } from './membership.ts'
export { SpareCopy } from './spare-copy.ts'
export { answerTransfer } from './transfer.ts'
export { Writer } from './writer.ts'
