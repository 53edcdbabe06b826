import { all, race, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Refusal, ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import {
  headReply,
  type Cluster,
  type ClusterRegistration,
  type Directory
} from '../directory/index.ts'
import type { Leader } from '../group/index.ts'
import { HeadStore, Replicator } from '../store/index.ts'
import type { BackupChooser, Backups, Inheritance, Renewals } from '../store/index.ts'
import { Outcome, type HeadReply, type Upload, type UploadReply } from '../wire/index.ts'
import { Uploader } from './uploader.ts'

const REJECTED: UploadReply = { accepted: false, refusals: [] }

interface Parts {
  directory: Directory
  cluster: Cluster
  backups: Backups
  chooser: BackupChooser
  renewals: Renewals
  resources(): ResourceIndex | undefined
  onRefusals(refusals: Refusal[]): void
}

/**
 * Both ends of the uploads in one cluster: this node's own, and as the head, those of its members. Every
 * overlay needs them, because a confirmed upload is what tells a member that any later head will wait for it.
 */
export class Registration implements ClusterRegistration {
  readonly uploader: Uploader
  /** These are present while this node is the head. */
  store: HeadStore | undefined
  replicator: Replicator | undefined

  private readonly parts: Parts
  /** This node's copy of the last head's store, from the grant of its claim until it leads. */
  private inheritance: Inheritance | undefined

  constructor(parts: Parts) {
    const { cluster, directory } = parts
    this.parts = parts
    this.uploader = new Uploader({
      ...parts,
      ownStore: () => this.store,
      onDeregistered: () => directory.changes.wake()
    })
    cluster.listeners.push({
      succeeding: (termId) => this.inherit(termId),
      becameLeader: (leader) => this.lead(leader),
      changed: () => {
        if (cluster.group.leader === undefined) this.store = this.replicator = undefined
        if (cluster.group.state !== 'seeking') this.inheritance = undefined
        this.uploader.review()
      }
    })
  }

  get storeInfo(): ClusterRegistration['storeInfo'] {
    return { inheritedTermId: this.store?.inheritedTermId, replicaSet: this.replicator?.published }
  }

  /** A backup that still listed this node would return it if the head died. */
  get mayBeListed(): boolean {
    return this.parts.directory.runtime.settings.shortcuts && this.uploader.listed
  }

  hasJoined(peer: string): boolean {
    return this.store?.entries.holders.get(peer)?.joined === true
  }

  /** Ends when any later head would wait for this node, or knows that it is leaving. */
  *confirm(): Task {
    if (!this.uploader.registered) yield* this.uploader.flush()
  }

  /** As the head, answers a request from the store, under a read lease. */
  *answer(reply: (store: HeadStore) => HeadReply): Task<HeadReply> {
    const { replicator, store } = this
    if (replicator === undefined || store === undefined) return headReply(Outcome.RETRY)
    const mayAnswer =
      replicator.leased || ((yield* replicator.awaitLease()) && this.parts.cluster.serving)
    return mayAnswer ? reply(store) : headReply(Outcome.RETRY)
  }

  /** Takes a member's upload. It confirms it only when whoever answers next has it, or would ask for it again. */
  *accept(upload: Upload, from: string): Task<UploadReply> {
    const { cluster, directory } = this.parts
    const { leader, runtime } = cluster.group
    const { replicator, store } = this
    const member = leader?.term.id === upload.termId ? leader.roster.get(from) : undefined
    if (leader === undefined || member?.ticket !== upload.ticket) return REJECTED
    if (store === undefined || replicator === undefined) return REJECTED

    const [wasComplete, hadJoined] = [store.complete, this.hasJoined(from)]
    const refusals = store.apply(member, upload)
    if (refusals === undefined) return { ...REJECTED, restart: true }
    if (store.complete !== wasComplete) cluster.group.changed.notify()
    // A stand-in hands over to a member that has joined.
    if (!cluster.joined && this.hasJoined(from) !== hadJoined) directory.changes.wake()

    // The backups must have the changes, and the deputies must have the member on their rosters.
    if (upload.first) yield* all([replicator.commit(), this.commitRoster(leader)])
    else yield* replicator.commit()

    // The root must not have given the type to another, and must not drop it with this head.
    const needsRoot = from !== runtime.peer
    const kept =
      needsRoot && !cluster.claim.rootKnowsOfMembers ? yield* this.keepType(leader) : undefined
    const isSafe = (): boolean =>
      cluster.serving &&
      (!needsRoot || kept !== undefined || cluster.claim.rootKnowsOfMembers) &&
      (!upload.first || this.evictionsAreKnown(leader))
    if (!isSafe()) yield* within(runtime.timing.heartbeatMs, directory.changes.until(isSafe))
    const isMember = leader.active && leader.roster.get(from)?.ticket === upload.ticket
    const dismissed = upload.first ? leader.dismissed : undefined
    return { accepted: isMember && isSafe(), refusals, dismissed, unaware: kept?.unaware }
  }

  /** Gives the root a moment to confirm that the type has other members, and then does without that. */
  private *keepType({ term }: Leader): Task<{ unaware?: Contact } | undefined> {
    const { cluster, directory } = this.parts
    const { changes, keptTypes, runtime } = directory
    if (!runtime.settings.shortcuts) return undefined
    function* keep(): Task<{ unaware?: Contact } | undefined> {
      yield* sleep(runtime.timing.hedgeMs)
      return yield* keptTypes.keep({ type: cluster.type, termId: term.id })
    }
    const outcome = yield* race(
      keep(),
      changes.until(() => cluster.claim.rootKnowsOfMembers)
    )
    return outcome ?? undefined
  }

  private commitRoster(leader: Leader): Task {
    const { shortcuts } = this.parts.directory.runtime.settings
    return shortcuts ? leader.commitWithoutSuspects() : leader.commit()
  }

  /**
   * Whether an evicted deputy, whose roster lacks the latest members, would be found out if it took over.
   * The root sees to that. It cannot while that deputy is the root or one of its deputies, and then the
   * other deputies and the new members do.
   */
  private evictionsAreKnown(leader: Leader): boolean {
    const { cluster, directory } = this.parts
    if (cluster.claim.knowsEvictions(leader)) return true
    const { dismissed, evictedDeputies, succession } = leader
    const { term, deputies = [] } = directory.view.current ?? {}
    const holdsUpRoot = [term?.leader, ...deputies].some(
      (each) => each?.peer === dismissed?.contact.peer
    )
    const isOnlyNews =
      dismissed?.evictedDeputies === evictedDeputies &&
      cluster.claim.knowsEvictions({ evictedDeputies: evictedDeputies - 1 })
    return holdsUpRoot && isOnlyNews && succession.length > 0 && leader.replaceable
  }

  private *inherit(termId: number): Task {
    const { backups, cluster } = this.parts
    const backup = backups.get(cluster.type)
    const isFromHead = backup?.term.leader.peer === cluster.group.term?.leader.peer
    if (isFromHead && backup?.term.id === termId) this.inheritance = yield* backup.inherit()
  }

  private lead(leader: Leader): void {
    const { directory } = this.parts
    const { inheritance } = this
    this.inheritance = undefined
    const store = new HeadStore(directory.runtime, leader, inheritance)
    this.store = store
    this.replicator = new Replicator({ ...this.parts, leader, store })
  }
}
