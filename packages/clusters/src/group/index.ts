/**
 * A group is a set of members with one leader. The same code runs each cluster and the top group that
 * the heads form, and a `GroupPolicy` supplies what differs between them.
 *
 * The leader keeps the roster, arranges the members in a tree, and sends each an assignment with its
 * parent and children. Each member sends its parent a heartbeat, whose reply renews its lease. When the
 * leader dies, its first live deputy takes over. `group.ts` has the states of a member, `follow.ts` and
 * `seek.ts` what it does in them, and `leader.ts` what a leader does.
 *
 * It upholds these rules:
 *
 * 1. Only the leader evicts a member. It does so when it has itself found the member silent, or following
 *    a rival, for `failureTimeout`, or when the member says that it has gone. A report from another
 *    member merely makes the leader test it.
 * 2. A node offers to lead only when the leader and all deputies before it are dead or have stepped down.
 * 3. A lease lasts for `failureTimeout` from when it was asked for. A member is evicted only after it has
 *    answered nothing for as long, so a member that is paused or cut off has no lease left by then.
 * 4. A member follows a new leader only if its old one has stepped down or does not answer. Otherwise it
 *    names the old one as a rival, and the new leader is not authoritative until one of them gives way.
 * 5. A leader that may not know all members has a recovery period, in which it waits for them. Time in
 *    which they could not have reached it does not count.
 */
export { ChangeNotifier } from './change-notifier.ts'
export { keepLeaseExtended, leasedMsOf } from './extension.ts'
export type { Group } from './group.ts'
export { Groups, TOP } from './groups.ts'
export { serveGroups } from './handlers.ts'
export { FANOUT_RANGE } from './layout.ts'
export type { Layout, LayoutFactory } from './layout.ts'
export { MAX_MEMBERS, type Leader } from './leader.ts'
export type { Candidacy, Destination, GroupPolicy } from './policy.ts'
export { highestBelow, siftDown, siftUp, type HeapOrder } from './sift.ts'
export { sendHeartbeat } from './heartbeat.ts'
