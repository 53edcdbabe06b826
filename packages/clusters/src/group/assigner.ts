import { race, sleep } from '@libp2p-overlays/core/protocol'
import type { Cancel, Contact, Runtime, TaskScope, Task } from '@libp2p-overlays/core/protocol'
import { ASSIGN, type Assignment, type AssignmentReply } from '../wire/index.ts'

/** How many assignments may be on their first attempt at once. It bounds the dials of a takeover. */
const CONCURRENCY = 32

export interface PreparedAssignment {
  assignment: Assignment
  onAccepted(reply: AssignmentReply): void
}

interface Parts {
  runtime: Runtime
  scope: TaskScope
  /** The member's assignment as it is now, unless the member has gone. */
  prepare(peer: string): PreparedAssignment | undefined
  /** A member has fallen silent. */
  onSilent(peer: string): void
  /** Is called then, and once in each heartbeat interval while the member stays silent. */
  onSuspect(peer: string): void
  onRival(rival: Contact): void
  /** No member follows a rival any longer. */
  onUncontested(): void
  /** The member has left, as it has said itself. Or else it has been silent, or with a rival, for `failureTimeout`. */
  onLost(peer: string, hasLeft: boolean): void
}

/**
 * Sends each member its latest assignment, one at a time. This is also how a leader tests a suspect: a
 * member is evicted only for failing to accept an assignment from the leader itself.
 */
export class Assigner {
  private readonly parts: Parts
  private readonly queue = new Set<string>()
  /** `outdated` means that the member's assignment has changed again since it was sent. */
  private readonly inFlight = new Map<string, { outdated: boolean; cancel: Cancel }>()
  private readonly firstAttempts = new Set<string>()
  /** The members that follow another leader, and since when. */
  private readonly withRival = new Map<string, number>()

  constructor(parts: Parts) {
    this.parts = parts
  }

  get contested(): boolean {
    return this.withRival.size > 0
  }

  /** The members that have left an assignment unanswered for so long that they are suspected. */
  get suspects(): string[] {
    const { detector } = this.parts.runtime
    return [...this.inFlight.keys()].filter((peer) => !detector.isResponsive(peer))
  }

  isPending(peer: string): boolean {
    return this.inFlight.has(peer) || this.queue.has(peer)
  }

  send(peer: string): void {
    const sending = this.inFlight.get(peer)
    if (sending === undefined) this.queue.add(peer)
    else sending.outdated = true
    this.startQueued()
  }

  forget(peer: string): void {
    this.inFlight.get(peer)?.cancel()
    this.inFlight.delete(peer)
    this.queue.delete(peer)
    this.firstAttempts.delete(peer)
    this.endRivalry(peer)
    this.startQueued()
  }

  private startQueued(): void {
    for (const peer of this.queue) {
      if (this.firstAttempts.size >= CONCURRENCY) return
      this.queue.delete(peer)
      this.firstAttempts.add(peer)
      this.inFlight.set(peer, {
        outdated: false,
        cancel: this.parts.scope.spawn(this.assign(peer))
      })
    }
  }

  private *assign(peer: string): Task {
    const { detector, endpoint, host, timing } = this.parts.runtime
    const sending = this.inFlight.get(peer)
    const prepared = this.parts.prepare(peer)
    if (sending === undefined || prepared === undefined) return this.forget(peer)
    sending.outdated = false
    const { assignment } = prepared
    const { contact } = assignment.member
    let reply = yield* endpoint.ask(contact, ASSIGN, assignment)
    this.firstAttempts.delete(peer)
    this.startQueued()
    reply ??= yield* race(endpoint.insist(contact, ASSIGN, assignment), this.reportSilence(peer))

    if (reply?.accepted === true) {
      this.endRivalry(peer)
      prepared.onAccepted(reply)
    } else {
      const since = this.withRival.get(peer) ?? host.now()
      if (reply?.rival === undefined || host.now() - since >= timing.failureMs) {
        const hasLeft = reply === undefined ? detector.hasDeparted(peer) : reply.rival === undefined
        return this.parts.onLost(peer, hasLeft)
      }
      // One of the two leaders will give way. Until then this one cannot answer for the whole group.
      this.withRival.set(peer, since)
      this.parts.onRival(reply.rival)
      yield* sleep(timing.suspicionMs)
      this.send(peer)
    }
    this.inFlight.delete(peer)
    if (sending.outdated as boolean) this.send(peer)
  }

  private *reportSilence(peer: string): Task<undefined> {
    this.parts.onSilent(peer)
    for (;;) {
      this.parts.onSuspect(peer)
      yield* sleep(this.parts.runtime.timing.heartbeatMs)
    }
  }

  private endRivalry(peer: string): void {
    if (this.withRival.delete(peer) && !this.contested) this.parts.onUncontested()
  }
}
