import { race, sleep } from '@libp2p-overlays/core/protocol'
import type { Cancel, Contact, Runtime, Scope, Task } from '@libp2p-overlays/core/protocol'
import { SEAT, type Seat, type SeatReply } from '../methods.ts'

/** Seats that are on their way at once. It bounds the dials of a takeover. */
const CONCURRENCY = 32

export interface Sender {
  /** The member's seat as it is now, and what to do once it is accepted */
  seatOf(peer: string): { seat: Seat; accepted(reply: SeatReply): void } | undefined
  /** Called each beat while a member is silent */
  suspected(peer: string): void
  contested(rival: Contact): void
  uncontested(): void
  /** The member is dead, has left, or keeps to another leader */
  lost(peer: string): void
}

/**
 * Brings each member its latest seat. This is also how a leader tests a suspect: nobody is evicted
 * on another's word, only for failing to take a seat from the leader itself.
 */
export class Courier {
  private readonly runtime: Runtime
  private readonly scope: Scope
  private readonly sender: Sender
  private readonly queue = new Set<string>()
  private readonly trips = new Map<string, { again: boolean; cancel: Cancel }>()
  private readonly hurried = new Set<string>()
  /** Members that follow another leader, and since when */
  private readonly defectors = new Map<string, number>()

  constructor(runtime: Runtime, scope: Scope, sender: Sender) {
    this.runtime = runtime
    this.scope = scope
    this.sender = sender
  }

  get contested(): boolean {
    return this.defectors.size > 0
  }

  /** Whether a seat is on its way to a member already. */
  isOut(peer: string): boolean {
    return this.trips.has(peer) || this.queue.has(peer)
  }

  post(peer: string): void {
    const trip = this.trips.get(peer)
    if (trip === undefined) this.queue.add(peer)
    else trip.again = true
    this.dispatch()
  }

  forget(peer: string): void {
    this.trips.get(peer)?.cancel()
    this.trips.delete(peer)
    this.queue.delete(peer)
    this.hurried.delete(peer)
    this.reconcile(peer)
    this.dispatch()
  }

  private dispatch(): void {
    for (const peer of this.queue) {
      if (this.hurried.size >= CONCURRENCY) return
      this.queue.delete(peer)
      this.hurried.add(peer)
      this.trips.set(peer, { again: false, cancel: this.scope.spawn(this.trip(peer)) })
    }
  }

  private *trip(peer: string): Task {
    const { endpoint, host, timing } = this.runtime
    const trip = this.trips.get(peer)
    const parcel = this.sender.seatOf(peer)
    if (trip === undefined || parcel === undefined) {
      this.forget(peer)
      return
    }
    trip.again = false
    const { contact } = parcel.seat.member
    let reply = yield* endpoint.ask(contact, SEAT, parcel.seat)
    this.hurried.delete(peer)
    this.dispatch()
    reply ??= yield* race(endpoint.insist(contact, SEAT, parcel.seat), this.accuse(peer))

    if (reply?.accepted === true) {
      this.reconcile(peer)
      parcel.accepted(reply)
    } else {
      const since = this.defectors.get(peer) ?? host.now()
      if (reply?.rival === undefined || host.now() - since >= timing.failureMs) {
        this.sender.lost(peer)
        return
      }
      // One of the two leaders will give way, and until then this one cannot speak for the group
      this.defectors.set(peer, since)
      this.sender.contested(reply.rival)
      yield* sleep(timing.suspicionMs)
      this.post(peer)
    }
    this.trips.delete(peer)
    if (trip.again as boolean) this.post(peer)
  }

  private *accuse(peer: string): Task<undefined> {
    for (;;) {
      this.sender.suspected(peer)
      yield* sleep(this.runtime.timing.heartbeatMs)
    }
  }

  private reconcile(peer: string): void {
    if (this.defectors.delete(peer) && !this.contested) this.sender.uncontested()
  }
}
