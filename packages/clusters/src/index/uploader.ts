import { race, readChanges, sleep, unsendable, within } from '@libp2p-overlays/core/protocol'
import type { Cancel, Contact, Refusal, ResourceIndex, Task } from '@libp2p-overlays/core/protocol'
import type { Cluster } from '../directory/index.ts'
import { WriteLog, type HeadStore } from '../store/index.ts'
import { DISMISS, KEEP_TYPE, UPLOAD, type Upload, type UploadReply } from '../wire/index.ts'
import { checkInWhileSilent, writeToBackups } from './bypass.ts'

interface Parts {
  cluster: Pick<Cluster, 'group' | 'joined'>
  /** This node's own store, while it is the head. */
  ownStore(): Pick<HeadStore, 'inheritedTermId'> | undefined
  /** This node's resources in the cluster. They are sent only to a head that keeps the index. */
  resources(): ResourceIndex | undefined
  onRefusals(refusals: Refusal[]): void
  /** No store lists this node any longer. */
  onDeregistered(): void
}

/** The head's term, and this node's ticket in it. */
interface Session {
  termId: number
  ticket: number
}

/**
 * Keeps the head's store in step with this node. It sends everything to a head that begins with nothing, and
 * from then on what has changed, one batch at a time. While the head is silent, it writes to the backups.
 */
export class Uploader {
  /** Whether the head or its backups may list this node as a member whose application has joined. */
  listed = false
  /** An RSLS holder sets this once the store has all its resources. It is sent with each upload. */
  hasResources: true | undefined

  private readonly parts: Parts
  private readonly log = new WriteLog<string>()
  /** Is absent while there is no head to send to. */
  private session: Session | undefined
  /** Whether the store has confirmed all that this node held when it began to upload. */
  private established = false
  /** Whether the present head has been told that the application is in the type, and has confirmed it. */
  private joinConfirmed = false
  /** The values in the upload that is on its way. */
  private inFlight: string[] = []
  /** While the head is silent: the values that the backups have yet to be sent. */
  private bypassing: Set<string> | undefined
  /** Both backups have all changes up to this one. */
  private confirmedByBackups = 0
  private cancel: Cancel | undefined

  constructor(parts: Parts) {
    this.parts = parts
    const { group } = parts.cluster
    group.scope.spawn(checkInWhileSilent(group))
  }

  /** Whether the head and its successors know that the application is in the type, and it still is. */
  get registered(): boolean {
    return this.joinConfirmed && this.parts.cluster.joined
  }

  /** Whether the backups confirmed the latest changes, which they do only once the head's read lease is over. */
  get bypassed(): boolean {
    return this.confirmedByBackups > this.log.confirmed
  }

  mark(values: string[]): void {
    for (const value of values) {
      this.log.mark(value)
      this.bypassing?.add(value)
    }
  }

  /** Ends when whoever answers for the type has all changes so far, and a successor would know of this node. */
  *flush(): Task {
    const { log } = this
    const sequence = log.advance()
    yield* log.changed.until(() => Math.max(log.confirmed, this.confirmedByBackups) >= sequence)
  }

  /** Turns to a new head. It starts again unless that head has kept the store to which this node uploaded. */
  review(): void {
    const { group } = this.parts.cluster
    const { term, member, state, info } = group
    // A new head has yet to put this into the group info.
    const { inheritedTermId } = this.parts.ownStore() ?? info
    const last = this.session
    const hasHead = state !== 'closed' && term !== undefined && member !== undefined
    const session = hasHead ? { termId: term.id, ticket: member.ticket } : undefined
    if (session?.termId === last?.termId && session?.ticket === last?.ticket) return
    this.session = session
    const kept = inheritedTermId === last?.termId && session?.ticket === last?.ticket
    this.established &&= kept
    this.start()
  }

  /** Replaces all that the head has from this node. */
  restart(): void {
    this.established = false
    this.start()
  }

  private start(): void {
    const { group } = this.parts.cluster
    this.cancel?.()
    this.joinConfirmed = false
    if (this.session === undefined || group.term === undefined) return
    this.cancel = group.runtime.run(this.run(group.term.leader, this.session))
  }

  private *run(head: Contact, session: Session): Task {
    const { log, parts } = this
    const { group } = parts.cluster
    const { name: type, runtime } = group
    const { shortcuts } = runtime.settings
    if (this.established) log.putBack(this.inFlight)
    else log.resend(parts.resources()?.valuesOf(runtime.peer) ?? [])

    // The first message is sent even if it is empty, since it shows a new head that this node is alive.
    for (let first = !this.established; ; first = false) {
      // A head that keeps no index is sent no resources, and only learns that this node is there.
      const { indexed } = group.info
      const batch = indexed ? readChanges(parts.resources(), runtime.peer, log.keys()) : []
      this.inFlight = batch.map(({ value }) => value)
      const { covers, resendDone } = log.take(indexed ? this.inFlight : undefined)
      const hasMore = covers < log.sequence
      const { joined } = parts.cluster
      this.listed ||= joined
      const unsent = yield* unsendable(batch, head, runtime.peerLimits)
      const changes = batch.filter(({ value }) => !unsent.some((each) => each.value === value))
      const stamp = runtime.stamp()
      const upload = {
        type,
        ...session,
        stamp,
        first,
        resendDone,
        changes,
        joined,
        hasResources: this.hasResources,
        sequence: shortcuts ? covers : undefined
      }

      const sending = this.send(head, upload)
      const reply = yield* this.established && shortcuts
        ? race(sending, this.bypassIfSilent(head))
        : sending
      if (reply.restart === true) return this.restart()
      parts.onRefusals([...unsent, ...reply.refusals])
      this.tellUnaware(session.termId, reply)
      this.inFlight = []
      this.established ||= resendDone
      this.joinConfirmed = joined
      this.listed = joined
      log.confirm(covers)
      if (!joined) parts.onDeregistered()

      // A head that sends to itself never waits for the network, and must let other events in.
      if (hasMore && head.peer === runtime.peer) yield* sleep(0)
      yield* log.changed.until(() => log.pending)
    }
  }

  /** Sends an upload until the head accepts it, or asks for everything again. */
  private *send(head: Contact, upload: Upload): Task<UploadReply> {
    const { group } = this.parts.cluster
    for (let attempt = 0; ; attempt++) {
      const reply = yield* group.runtime.endpoint.insist(head, UPLOAD, upload)
      if (reply?.accepted === true || reply?.restart === true) return reply
      // The head may have stepped down, or have evicted this node.
      if (attempt === 0) group.heartbeatNow()
      yield* group.runtime.backoff(attempt)
    }
  }

  private *bypassIfSilent(head: Contact): Task<never> {
    const { log, parts } = this
    const { group } = parts.cluster
    const { detector, timing } = group.runtime
    while (detector.isResponsive(head.peer) || group.info.replicaSet === undefined)
      yield* sleep(timing.hedgeMs)

    const values = (this.bypassing = new Set([...this.inFlight, ...log.keys()]))
    try {
      return yield* writeToBackups(parts.cluster, {
        values,
        changed: log.changed,
        latest: () => log.sequence,
        resources: () => parts.resources(),
        confirm: (sequence) => {
          this.confirmedByBackups = sequence
          log.changed.notify()
        }
      })
    } finally {
      if (this.bypassing === values) this.bypassing = undefined
    }
  }

  /**
   * Tells the silent nodes that the head has not waited for. If all who know of this node died now, one of
   * them might take over and miss it.
   */
  private tellUnaware(termId: number, { dismissed, unaware }: UploadReply): void {
    const { name, runtime, scope } = this.parts.cluster.group
    const { endpoint } = runtime
    const { contact, evictedDeputies = 0 } = dismissed ?? {}
    if (contact !== undefined)
      scope.spawn(endpoint.insist(contact, DISMISS, { group: name, termId, evictedDeputies }))
    if (unaware !== undefined) {
      // Release 0.1.0 never replies.
      const telling = endpoint.insist(unaware, KEEP_TYPE, { type: name, termId })
      scope.spawn(within(runtime.timing.recoveryMs, telling))
    }
  }
}
