import { within, type Refusal, type ResourceIndex, type Task } from '@libp2p-overlays/core/protocol'
import type { Cluster } from '../directory/index.ts'
import type { ChangeNotifier } from '../group/index.ts'
import type { Upload, UploadReply } from '../wire/index.ts'
import { HeadStore } from './head-store.ts'
import { Uploader } from './uploader.ts'

interface Parts {
  cluster: Cluster
  changes: ChangeNotifier
  resources(): ResourceIndex | undefined
  onRefusals(refusals: Refusal[]): void
}

/**
 * Both ends of the uploads in one cluster: this node's own, and as the head, those of its members. Every
 * overlay needs them, because a confirmed upload is what tells a member that any later head will wait for it.
 */
export class Registration {
  readonly uploader: Uploader
  /** Is present while this node is the head. */
  store: HeadStore | undefined

  private readonly parts: Parts

  constructor(parts: Parts) {
    const { group, listeners } = parts.cluster
    this.parts = parts
    this.uploader = new Uploader(parts)
    listeners.push({
      becameLeader: (leader) => {
        this.store = new HeadStore(leader, group.runtime.settings)
      },
      changed: () => {
        if (group.leader === undefined) this.store = undefined
        this.uploader.review()
      }
    })
  }

  /** Ends when any later head would wait for this node, or knows that it is leaving. */
  *confirm(): Task {
    if (!this.uploader.registered) yield* this.uploader.flush()
  }

  /** Takes a member's upload. It confirms it only when any later head would ask that member again. */
  *accept(upload: Upload, from: string): Task<UploadReply> {
    const { changes, cluster } = this.parts
    const { leader, runtime } = cluster.group
    const isMember = (): boolean =>
      leader?.active === true && leader.roster.get(from)?.ticket === upload.ticket
    if (leader?.term.id !== upload.termId || !isMember()) return { accepted: false, refusals: [] }
    const refusals = this.store?.apply(from, upload) ?? []
    // The deputies must have the member on their rosters.
    if (upload.first) yield* leader.commit()
    // The root must not have given the type to another, must not drop it with this head, and must not trust
    // an evicted deputy, whose roster lacks the member.
    const isSafe = (): boolean =>
      cluster.serving &&
      (from === runtime.peer || cluster.claim.rootKnowsOfMembers) &&
      (!upload.first || cluster.claim.knowsEvictions(leader))
    if (!isSafe()) yield* within(runtime.timing.heartbeatMs, changes.until(isSafe))
    return { accepted: isMember() && isSafe(), refusals }
  }
}
