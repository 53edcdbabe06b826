import { readChanges, sleep, unsendable } from '@libp2p-overlays/core/protocol'
import type { Cancel, Refusal, ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import type { Cluster } from '../directory/index.ts'
import { UPLOAD } from '../wire/index.ts'
import { WriteLog } from './write-log.ts'

interface Parts {
  cluster: Pick<Cluster, 'group' | 'joined'>
  /** This node's resources in the cluster. They are sent only to a head that keeps the index. */
  resources(): ResourceIndex | undefined
  onRefusals(refusals: Refusal[]): void
}

/**
 * Keeps the head's store in step with this node. It sends everything to each new head, and from then on what
 * has changed, one batch at a time.
 */
export class Uploader {
  private readonly parts: Parts
  private readonly log = new WriteLog<string>()
  /** The head's term and this node's ticket in it. It is empty while there is no head to send to. */
  private session = ''
  /** Whether the present head has been told that the application is in the type, and has confirmed it. */
  private joinConfirmed = false
  private cancel: Cancel | undefined

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Whether the head and its successors know that the application is in the type, and it still is. */
  get registered(): boolean {
    return this.joinConfirmed && this.parts.cluster.joined
  }

  mark(values: string[]): void {
    for (const value of values) this.log.mark(value)
  }

  /** Ends when the head has all changes so far, and its successor would know of this node. */
  *flush(): Task {
    const { log } = this
    const sequence = log.advance()
    yield* log.changed.until(() => log.confirmed >= sequence)
  }

  /** Starts again if the head, or this node's ticket with it, is new. */
  review(): void {
    const { term, member, state } = this.parts.cluster.group
    const session = state === 'closed' || term === undefined ? '' : `${term.id} ${member?.ticket}`
    if (session === this.session) return
    this.session = session
    this.restart()
  }

  /** Replaces all that the head has from this node. */
  restart(): void {
    this.cancel?.()
    this.joinConfirmed = false
    this.cancel = this.session === '' ? undefined : this.parts.cluster.group.runtime.run(this.run())
  }

  private *run(): Task {
    const { cluster } = this.parts
    const { group } = cluster
    const { term, member, name: type, runtime } = group
    if (term === undefined || member === undefined) return
    const { log } = this
    log.resend(this.parts.resources()?.valuesOf(runtime.peer) ?? [])

    for (let first = true; ; first = false) {
      if (!first) yield* log.changed.until(() => log.pending)
      // A head that keeps no index is sent no resources, and only learns that this node is there.
      const { indexed } = group.info
      const batch = indexed ? readChanges(this.parts.resources(), runtime.peer, log.keys()) : []
      const { covers, resendDone } = log.take(indexed ? batch.map(({ value }) => value) : undefined)
      const hasMore = covers < log.sequence
      const { joined } = cluster
      const unsent = yield* unsendable(batch, term.leader, runtime.peerLimits)
      const changes = batch.filter(({ value }) => !unsent.some((each) => each.value === value))
      const session = { type, termId: term.id, ticket: member.ticket }
      const upload = {
        ...session,
        stamp: runtime.stamp(),
        first,
        resendDone,
        changes,
        joined
      }
      for (let attempt = 0; ; attempt++) {
        const reply = yield* runtime.endpoint.insist(term.leader, UPLOAD, upload)
        if (reply?.accepted === true) {
          this.parts.onRefusals([...unsent, ...reply.refusals])
          break
        }
        // The head may have stepped down, or have evicted this node.
        if (attempt === 0) group.heartbeatNow()
        yield* runtime.backoff(attempt)
      }
      this.joinConfirmed = joined
      log.confirm(covers)
      // A head that sends to itself never waits for the network, and must let other events in.
      if (hasMore && term.leader.peer === runtime.peer) yield* sleep(0)
    }
  }
}
