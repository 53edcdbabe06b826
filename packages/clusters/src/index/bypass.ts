/** What a holder does while its head is silent: it writes to the head's backups, and tells them that it lives. */
import { all, readChanges, sleep, unsendable, within } from '@libp2p-overlays/core/protocol'
import type { Contact, ResourceIndex, Signal, Task } from '@libp2p-overlays/core/protocol'
import type { Cluster } from '../directory/index.ts'
import type { Group } from '../group/index.ts'
import { CHECK_IN, WRITE_BACKUP, type BackupWrite } from '../wire/index.ts'

/** The changes that a holder has made, as far as its head has not confirmed them. */
export interface Unconfirmed {
  /** The values that have yet to be sent to the backups. More may be added at any time. */
  readonly values: Set<string>
  readonly changed: Signal
  /** The sequence number of the latest change. */
  latest(): number
  resources(): ResourceIndex | undefined
  /** Both backups have all changes up to this one. */
  confirm(sequence: number): void
}

/** Runs until it is cancelled, which it is when the head has answered or has been replaced. */
export function* writeToBackups(
  cluster: Pick<Cluster, 'group' | 'joined'>,
  unconfirmed: Unconfirmed
): Task<never> {
  const { group } = cluster
  const { runtime } = group
  const { values } = unconfirmed
  for (let confirmed = -1, attempt = 0; ;) {
    yield* unconfirmed.changed.until(() => unconfirmed.latest() > confirmed)
    const { id: setId = 0, backups = [] } = group.info.replicaSet ?? {}
    const sequence = unconfirmed.latest()
    const changes = readChanges(unconfirmed.resources(), runtime.peer, values)
    for (const { value } of changes) values.delete(value)
    const isLast = values.size === 0

    const ticket = group.member?.ticket ?? 0
    const write = {
      setId,
      ticket,
      stamp: runtime.stamp(),
      sequence,
      changes,
      joined: cluster.joined
    }
    const accepted = yield* all(backups.map((backup) => send(group, backup, write)))
    if (accepted.length < 2 || accepted.includes(false)) {
      for (const { value } of changes) values.add(value)
      yield* runtime.backoff(attempt++)
    } else if (isLast) {
      unconfirmed.confirm((confirmed = sequence))
    }
  }
}

function* send({ runtime }: Group, backup: Contact, write: BackupWrite): Task<boolean> {
  const { endpoint, peerLimits, timing } = runtime
  if ((yield* unsendable(write.changes, backup, peerLimits)).length > 0) return false
  const reply = yield* within(timing.resendMs, endpoint.ask(backup, WRITE_BACKUP, write))
  return reply?.accepted === true
}

/** Without the head, the backups cannot tell which holders are alive, and would soon list none. */
export function* checkInWhileSilent(group: Group): Task {
  const { endpoint, timing } = group.runtime
  const inDoubt = (): boolean => group.info.replicaSet !== undefined && group.leaderInDoubt
  for (;;) {
    yield* group.changed.until(inDoubt)
    // A short pause of the head is no reason for all its members to dial the backups.
    yield* sleep(timing.heartbeatMs)
    const { info, lease, member } = group
    if (info.replicaSet === undefined || member === undefined || !lease.silent) continue
    const { id: setId, backups } = info.replicaSet
    endpoint.tell(backups, CHECK_IN, { setId, ticket: member.ticket })
  }
}
