/**
 * What a head keeps for its members, and the copies that hide the head's death. `head-store.ts` is the
 * store. `replicator.ts` copies it to two backups, which form a `replica-set.ts` with the head. `backup.ts`
 * is such a copy, and `backups.ts` holds all that this node has.
 *
 * It upholds these rules:
 *
 * 1. A store is complete only when every member on the roster has uploaded all that it holds, the head has
 *    no recovery period left, and no member follows a rival. Only a complete store is copied.
 * 2. While a set is open, a write is confirmed only when both backups have it.
 * 3. The head may lack such a write. So it answers only under a read lease from either backup, and a backup
 *    confirms a write that bypasses the head only when its last grant has run out, and grants no other.
 * 4. The head goes on without its backups only when one of them has closed the set, or in a new term. So
 *    a backup answers only after the other has said that the set is open, and the root that the term is
 *    the type's latest.
 * 5. A successor keeps its copy only if the root says that the term was the type's latest, and the successor
 *    is the first to close the set.
 * 6. No holder is listed for longer than `failureTimeout` + 5 s after the last sign that it was alive.
 */
export type { Backup } from './backup.ts'
export { Backups } from './backups.ts'
export { EntryStore } from './entry-store.ts'
export { HeadStore } from './head-store.ts'
export { Renewals } from './renewals.ts'
export { matchesReply, membersReply } from './replies.ts'
export { BackupChooser } from './backup-chooser.ts'
export { Replicator } from './replicator.ts'
export type { Inheritance, ReadableStore } from './records.ts'
export { WriteLog } from './write-log.ts'
