/**
 * What each member of a scope does. As an owner it has an id (`membership.ts`) and the entries under that id
 * (`shard.ts`), which it gets from its father when it joins (`transfer.ts`). As a holder it keeps the owners
 * of its keys in step with its resources (`publisher.ts`).
 *
 * It upholds these rules:
 *
 * 1. A member answers from its shard only when the shard is for its present id, and its father has handed
 *    over all of it.
 * 2. When a prefix is lost, its owner drops what it has under it, and the holders send that again. The
 *    owner's answers are partial until every holder has done so.
 * 3. A holder sends a change until an owner reports it as committed, which is where every lookup finds it.
 */
export { Membership } from './membership.ts'
export { Publisher } from './publisher.ts'
export { answerTransfer } from './transfer.ts'
