/**
 * Keeps a node's holdings and a few peers in libp2p's datastore, so that they outlive a restart. The
 * holdings are written as a journal of numbered entries, which is compacted into snapshots.
 *
 * The rules:
 * - A call that changes the holdings ends only when the datastore has taken the change.
 * - A record that a power cut has torn is skipped with a warning. One that is damaged in another way,
 *   or has a newer format, stops the start, and nothing is changed.
 * - Old entries are deleted only when a later snapshot has had time to reach the disk.
 * - Records of earlier releases are read where they are. Nothing is ever migrated.
 */
export { Records } from './records.ts'
export { Store } from './store.ts'
