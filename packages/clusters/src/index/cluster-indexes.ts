import { all, LimitExceededError, race, within } from '@libp2p-overlays/core/protocol'
import type { Holdings, ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import { headReply, type Cluster, type ClusterNeeds, type Directory } from '../directory/index.ts'
import {
  BackupChooser,
  Backups,
  membersReply,
  Renewals,
  type ReadableStore
} from '../store/index.ts'
import { Outcome, Subject, UPLOAD, type HeadReply } from '../wire/index.ts'
import type { Write } from './interface.ts'
import { Refusals } from './refusals.ts'
import { Registration } from './registration.ts'

/** The part of an overlay's index that this node has in one cluster. */
export interface ClusterIndex extends ClusterNeeds {
  /** Is false while this node lacks links of the index's own, over which the cluster's broadcasts come. */
  readonly linked?: boolean
  /** The entries that this node uploads to the head, if they are not its resources. */
  readonly uploads?: ResourceIndex
  /** The holdings have changed for these values or, with none given, for all. */
  mark?(values?: string[]): void
  /** Ends when every query agrees with the changes that have been marked for these values, or for all. */
  flush(values?: string[]): Task
}

interface Entry<P> {
  cluster: Cluster
  registration: Registration
  index: P
}

/**
 * Opens a `ClusterIndex` in each cluster that this node enters, and takes each write to those that
 * it concerns.
 */
export class ClusterIndexes<P extends ClusterIndex> {
  readonly refusals: Refusals
  /** The copies of other heads' stores that this node keeps. */
  readonly backups: Backups

  private readonly directory: Directory
  private readonly holdings: Holdings | undefined
  private readonly entries = new Map<string, Entry<P>>()

  /** @param holdings - Is absent if the clusters are not types, and so have no resources of their own. */
  constructor(
    directory: Directory,
    holdings: Holdings | undefined,
    create: (cluster: Cluster, registration: Registration) => P
  ) {
    const { router, runtime } = directory
    const { entries } = this
    this.directory = directory
    this.holdings = holdings
    this.refusals = new Refusals(runtime.host)
    const backups = (this.backups = new Backups(directory))
    const replication = {
      backups,
      chooser: new BackupChooser(directory),
      renewals: new Renewals(runtime)
    }

    directory.index = {
      republish: () => this.republish(),
      attach: (cluster) => {
        const { type } = cluster
        const registration = new Registration({
          ...replication,
          directory,
          cluster,
          resources: () => this.get(type)?.uploads ?? holdings?.of(type),
          onRefusals: (refusals) => this.refusals.report(type, refusals)
        })
        const index = create(cluster, registration)
        entries.set(type, { cluster, registration, index })
        cluster.listeners.push({ ended: () => entries.delete(type) })
        return { needs: index, registration }
      }
    }
    runtime.endpoint.serve(UPLOAD, function* (upload, from) {
      const registration = entries.get(upload.type)?.registration
      return registration === undefined
        ? { accepted: false, refusals: [] }
        : yield* registration.accept(upload, from)
    })
    router.handle(Subject.MEMBERS, {
      answer: (request) => this.answer(request.type, (store) => membersReply(store, request)),
      answerAsBackup: (request) => backups.answer(request, (copy) => membersReply(copy, request))
    })
  }

  /** As the head of a cluster, answers a request from its store. */
  *answer(name: string, reply: (store: ReadableStore) => HeadReply): Task<HeadReply> {
    const registration = this.entries.get(name)?.registration
    return registration === undefined ? headReply(Outcome.RETRY) : yield* registration.answer(reply)
  }

  get(name: string): P | undefined {
    return this.entries.get(name)?.index
  }

  all(): P[] {
    return Array.from(this.entries.values(), ({ index }) => index)
  }

  /**
   * Enters and leaves clusters as a write says, and ends when the index of each has confirmed its
   * share of it.
   */
  write(write: Write): Task {
    return this.refusals.watch(write.announced ?? [], this.apply(write))
  }

  republish(): Task {
    return this.apply({
      announced: this.holdings?.resources(),
      joined: [...this.directory.joined.keys()]
    })
  }

  /** Ends when the index of each of these clusters has confirmed the changes to these values, or to all. */
  *flush(changed: Map<string, string[] | undefined>): Task {
    // A node that has moved to another overlay meanwhile must flush again once it has converged.
    do yield* all([...changed].map(([name, values]) => this.flushOne(name, values)))
    while (yield* this.directory.view.converge())
  }

  private *apply({ announced = [], retracted = [], joined = [], left = [] }: Write): Task {
    const { directory, entries } = this
    const { changes, clusters, runtime } = directory
    for (const name of left) {
      entries.get(name)?.registration.uploader.restart()
      this.get(name)?.mark?.()
    }
    for (const name of joined) clusters.open(name)
    if (left.length + joined.length > 0) changes.notify()

    const changed = new Map(joined.map((name): [string, string[]] => [name, []]))
    for (const { type, value } of [...announced, ...retracted]) {
      const values = changed.get(type) ?? []
      changed.set(type, values)
      values.push(value)
    }
    for (const [name, values] of changed) this.get(name)?.mark?.(values)
    yield* this.flush(
      new Map<string, string[] | undefined>([
        ...changed,
        ...left.map((name) => [name, undefined] as const)
      ])
    )

    // Without this wait a broadcast would still reach this node, but by repair: later, and with extra copies.
    if (joined.length === 0) return
    const isLinked = (name: string): boolean =>
      clusters.get(name)?.group.info.code !== undefined && this.get(name)?.linked !== false
    yield* within(
      runtime.timing.suspicionMs,
      changes.until(() => directory.linked && joined.every(isLinked))
    )
  }

  private *flushOne(name: string, values: string[] | undefined): Task {
    const { changes, joined, limitedBy, maxTypes } = this.directory
    // A cluster that this node is leaving ends first. If the type is still wanted, another is opened.
    for (let entry; (entry = this.entries.get(name)) !== undefined;) {
      const { cluster, index } = entry
      const { election } = cluster
      const hasEnded = (): boolean => cluster.state === 'ended'
      election.noRoom = false
      yield* race(
        index.flush(values),
        changes.until(() => hasEnded() || election.noRoom)
      )
      if (election.noRoom as boolean) {
        throw new LimitExceededError(
          `There is no room for the type "${name}": the overlay has its limit of ${maxTypes} types (${limitedBy})`
        )
      }
      yield* changes.until(
        () => hasEnded() || (cluster.state === 'open' && cluster.reasonToStay !== undefined)
      )
      if (!hasEnded()) return
    }
    // A joined type lacks a cluster only while the node stops, and then the driver rejects the call.
    yield* changes.until(() => !joined.has(name))
  }
}
