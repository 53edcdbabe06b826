import { race, sleep, within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import type { Cluster, Directory } from '../directory/index.ts'
import type { Leader } from '../group/index.ts'
import { NAME_BACKUPS, type GroupInfo } from '../wire/index.ts'
import type { BackupChooser } from './backup-chooser.ts'
import type { HeadStore } from './head-store.ts'
import { MAX_COPY_BYTES } from './records.ts'
import type { Renewals } from './renewals.ts'
import { ReplicaSet } from './replica-set.ts'

interface Parts {
  directory: Pick<Directory, 'groups' | 'runtime' | 'table' | 'terms'>
  cluster: Cluster
  leader: Leader
  store: HeadStore
  chooser: BackupChooser
  renewals: Renewals
}

/** Keeps a head's store copied to two backups for one term. Whenever a replica set fails, it opens another. */
export class Replicator {
  /** The open set, as the members are told of it. */
  published: GroupInfo['replicaSet']

  private readonly parts: Parts
  private set: ReplicaSet | undefined

  constructor(parts: Parts) {
    this.parts = parts
    if (parts.directory.runtime.settings.shortcuts) parts.leader.scope.spawn(this.run())
    parts.leader.listeners.push({
      // A head without a lease may be cut off from live members, and its backups must not answer without them.
      evicting: () => {
        if (!parts.cluster.claim.valid) this.set?.fail()
      }
    })
  }

  /** Whether the head's store has every write that has resolved, or knows which it lacks. */
  get leased(): boolean {
    return this.set?.leased ?? true
  }

  /** For how much longer no write can resolve without the head. */
  get leaseLeftMs(): number {
    return this.set?.leaseLeftMs ?? this.parts.directory.runtime.timing.readLeaseMs
  }

  /** Tries for a moment to get a lease, if the head has none. Returns whether it has one. */
  *awaitLease(): Task<boolean> {
    if (!this.leased) yield* within(this.parts.directory.runtime.timing.suspicionMs, this.commit())
    return this.leased && this.parts.leader.active
  }

  /** Ends when no backup can answer without the changes so far, or the term is over. */
  *commit(): Task {
    const { cluster, leader } = this.parts
    if (this.set === undefined) return
    yield* race(
      this.set.commit(),
      cluster.group.changed.until(() => !leader.active)
    )
  }

  private get mayCopy(): boolean {
    const { complete, entries } = this.parts.store
    // A root of release 0.1.0 never confirms a backup's answer.
    return complete && entries.bytes <= MAX_COPY_BYTES && this.parts.directory.groups.rootIsUpgraded
  }

  private *run(): Task {
    const { chooser, cluster, directory, leader } = this.parts
    const { runtime } = directory
    const { timing } = runtime
    // A cluster that has just begun is about to get its deputies.
    yield* sleep(timing.hedgeMs)
    for (let failures = 0; ;) {
      if (failures > 0)
        yield* sleep(Math.min(timing.hedgeMs * 2 ** (failures - 1), timing.failureMs))
      let backups
      while (
        (backups = this.mayCopy && cluster.serving ? chooser.choose(leader, []) : undefined) ===
        undefined
      )
        yield* within(timing.heartbeatMs, cluster.group.changed.wait())

      const startedAt = runtime.host.now()
      if (!(yield* this.runSet(backups))) return cluster.group.renewTerm()
      const lasted = runtime.host.now() - startedAt >= timing.heartbeatMs
      failures = lasted ? 0 : failures + 1
    }
  }

  /** Runs one set from its first copy to its end. Returns false if it could not be closed. */
  private *runSet(backups: [Contact, Contact]): Task<boolean> {
    const { chooser, cluster, directory, leader, renewals, store } = this.parts
    const set: ReplicaSet = new ReplicaSet({
      runtime: directory.runtime,
      type: cluster.type,
      term: leader.term,
      store,
      backups,
      onOpen: () => {
        renewals.add(set)
        this.publish(set)
      },
      onDeclined: (peer) => chooser.decline(peer)
    })
    this.set = set
    try {
      yield* race(set.run(), this.watch(set))
    } finally {
      renewals.delete(set)
      // The backups go on after the term for the sake of a successor, and a cluster of one has none.
      if (!leader.active && leader.roster.size === 1) set.discard()
    }
    if (!(yield* race(set.close(), this.giveUpClosing()))) return false
    this.set = undefined
    if (this.published !== undefined) this.publish(undefined)
    return true
  }

  /** Keeps the backups in the head table. It ends when the store may not be copied, or other peers would do better. */
  private *watch(set: ReplicaSet): Task {
    const { chooser, cluster, directory, leader } = this.parts
    const { timing } = directory.runtime
    const isBackup = ({ peer }: Contact): boolean => set.backups.some((each) => each.peer === peer)
    const isOutdated = (): boolean =>
      !this.mayCopy || chooser.choose(leader, set.backups)?.every(isBackup) === false
    while (!isOutdated()) {
      yield* within(timing.heartbeatMs, cluster.group.changed.until(isOutdated))
      const named = directory.table.get(cluster.type)?.backups ?? []
      if (named.length === 0 || !named.every(isBackup)) this.nameBackups()
    }
  }

  /**
   * Ends when both backups have stayed silent although the root can be reached. A new term ends the set as
   * well, but the holders must then upload again. A head that is itself cut off would gain nothing by it.
   */
  private *giveUpClosing(): Task<false> {
    const { cluster, directory, leader } = this.parts
    const { timing } = directory.runtime
    do yield* sleep(timing.suspicionMs)
    while (
      directory.groups.rootIsUpgraded &&
      (yield* directory.terms.epochOf(cluster.type, leader.term)) === undefined
    )
    // The root can always reach itself, but a new term needs its deputies too.
    const root = directory.groups.top?.leader
    root?.replicate()
    if (root !== undefined) yield* root.commit()
    yield* sleep(timing.suspicionMs)
    return false
  }

  private publish(set: ReplicaSet | undefined): void {
    this.published = set && { id: set.id, backups: [...set.backups] }
    this.parts.cluster.group.publishInfo()
    this.nameBackups()
  }

  private nameBackups(): void {
    const { cluster, directory, leader } = this.parts
    const { term } = directory.groups.top ?? {}
    const { published: replicaSet } = this
    if (replicaSet === undefined || term === undefined) return
    const named = { type: cluster.type, termId: leader.term.id, backups: replicaSet.backups }
    directory.runtime.endpoint.tell(term.leader, NAME_BACKUPS, named)
  }
}
