import type { Contact } from '../wire/core.ts'
import type { Host } from './host.ts'
import { sample, type KnownPeers } from './known-peers.ts'
import { Recent } from './recent.ts'
import type { Scheduler } from './scheduler.ts'
import type { Cancel } from './task.ts'
import type { Timing } from './timing.ts'

/** How many peers first try a suspect, of each sort: heard from, and heard of. Then one of each. */
const FIRST_RELAYS = 2
const FIRST_REDIAL_MS = 20

/** Something that waits for a peer's answer. */
export interface PendingRequest {
  /** Whether it waits through suspicion, until the peer is dead */
  untilDead: boolean
  since: number
  sentAt: number
  /** Its message may not have arrived */
  stale: boolean
  send(via: Contact | undefined): void
  abandon(): void
}

interface Watch {
  contact: Contact
  state: 'alive' | 'suspect' | 'dead'
  /** When the oldest unanswered message was sent */
  silentSince: number | undefined
  /** The peer through which it answers, while the direct link is bad */
  via: Contact | undefined
  /** Until when late answers are put down to the data on the direct link, and lead to no detour */
  loadedUntil: number
  roundTripMs: number
  pingedAt: number
  relayedAt: number
  /** When its requests were last looked over for messages to send again */
  sweptAt: number
  usedAt: number
  /** Failures of the link since the last answer */
  losses: number
  requests: Set<PendingRequest>
  timer: { dueAt: number; cancel: Cancel } | undefined
}

interface Parts {
  host: Pick<Host, 'now' | 'random'>
  scheduler: Scheduler
  timing: Timing
  knownPeers: KnownPeers
  ping: (to: Contact, via: Contact | undefined) => void
}

/**
 * Tells a dead peer from a slow one, a closed connection and one bad link.
 *
 * Only a round trip counts as a sign of life, so a link that works one way is as bad as one that
 * is cut. A peer that leaves a request unanswered is pinged, then suspected and pinged through
 * others. If that works, the relay carries its messages until the link mends. It is dead once
 * all of this has failed for `failureTimeout`. Any answer refutes suspicion, and death too.
 */
export class Detector {
  /** Called with each peer that falls silent for `failureTimeout` */
  onDeath: (contact: Contact) => void = () => {}
  /** When a peer last came under suspicion */
  suspectedAt = -Infinity

  private readonly parts: Parts
  private readonly watches = new Map<string, Watch>()
  private readonly responsive = new Recent<string, Contact>(8)

  constructor(parts: Parts) {
    this.parts = parts
  }

  isDead(peer: string): boolean {
    return this.watches.get(peer)?.state === 'dead'
  }

  /** Whether a peer is neither dead nor suspected. */
  isResponsive(peer: string): boolean {
    return (this.watches.get(peer)?.state ?? 'alive') === 'alive'
  }

  detourTo(peer: string): Contact | undefined {
    return this.watches.get(peer)?.via
  }

  /** Sends a request's message, again whenever it may have been lost, until it is cancelled. */
  track(contact: Contact, request: PendingRequest): Cancel {
    const watch = this.watch(contact)
    const now = this.parts.host.now()
    if (watch.state === 'alive') {
      if (watch.via !== undefined && this.mayPing(watch, now)) this.ping(watch, [])
      this.transmit(watch, request, now)
    } else {
      request.stale = true
      if (this.mayPing(watch, now)) this.ping(watch, this.pickRelays(watch))
      if (!request.untilDead) {
        request.abandon()
        return () => {}
      }
    }
    watch.requests.add(request)
    watch.silentSince ??= now
    this.wake(watch, this.suspectAfterMs(watch) / 2)
    return () => watch.requests.delete(request)
  }

  /** Starts the clock on a peer whose verdict may soon be needed. */
  probe(contact: Contact): void {
    const watch = this.watch(contact)
    const now = this.parts.host.now()
    if (!this.mayPing(watch, now)) return
    watch.silentSince ??= now
    this.ping(watch, watch.via === undefined ? [] : [watch.via])
    this.wake(watch, this.suspectAfterMs(watch))
  }

  answered(peer: string, via: Contact | undefined, roundTripMs?: number): void {
    const watch = this.watches.get(peer)
    if (watch === undefined) return
    const now = this.parts.host.now()
    if (via === undefined) {
      watch.via = undefined
      watch.losses = 0
      this.responsive.set(peer, watch.contact)
    } else if (watch.state !== 'alive' && now >= watch.loadedUntil) {
      watch.via = via
      for (const request of watch.requests) request.stale = true
    }
    if (roundTripMs !== undefined) watch.roundTripMs = roundTripMs
    watch.state = 'alive'
    watch.silentSince = watch.requests.size > 0 ? now : undefined
    if (watch.requests.size === 0) return
    // A busy link would pay for a pass over its requests with every reply
    const sweep = now - watch.sweptAt >= this.parts.timing.suspicionMs
    if (sweep || roundTripMs !== undefined) this.resend(watch, now)
    this.wake(watch, this.suspectAfterMs(watch) / 2)
  }

  /**
   * The link to a peer has just been given a lot of data, behind which pings will wait. A detour would
   * be no faster, since the slow part is as a rule the peer's own line, and it would reorder the data.
   */
  loaded(contact: Contact): void {
    const { host, timing } = this.parts
    const watch = this.watch(contact)
    if (watch.via === undefined) watch.loadedUntil = host.now() + timing.bulkTransferMs
    this.wake(watch, timing.failureMs)
  }

  /** A frame came from the peer. If it was given up on, it is worth another try. */
  heard(peer: string): void {
    const watch = this.watches.get(peer)
    if (watch === undefined || watch.state === 'alive') return
    if (this.parts.host.now() - watch.pingedAt >= FIRST_REDIAL_MS) this.ping(watch, [])
  }

  /** The link to a peer closed or failed to open. That is never a death. */
  lost(peer: string): void {
    this.responsive.delete(peer)
    for (const watch of this.watches.values()) {
      const route = watch.via ?? watch.contact
      if (route.peer !== peer) continue
      watch.via = undefined
      watch.loadedUntil = -Infinity
      watch.sweptAt = -Infinity
      for (const request of watch.requests) request.stale = true
      if (watch.silentSince === undefined || watch.state === 'dead') continue
      const redialMs = FIRST_REDIAL_MS * 2 ** watch.losses++ * (0.5 + this.parts.host.random())
      if (redialMs >= this.parts.timing.suspicionMs) continue
      watch.pingedAt = -Infinity
      this.wake(watch, redialMs)
    }
  }

  /** It may be this node that was cut off, so each silent peer gets half of its time again. */
  extendDeadlines(): void {
    const now = this.parts.host.now()
    const since = now - this.parts.timing.silenceAfterCutMs
    for (const watch of this.watches.values()) {
      if (watch.state === 'alive' || watch.silentSince === undefined) continue
      watch.state = 'suspect'
      // After a pause its timer is overdue, and will add the pause by itself
      const lateMs = Math.max(0, now - (watch.timer?.dueAt ?? now))
      watch.silentSince = Math.max(watch.silentSince, since - lateMs)
      this.wake(watch, this.parts.timing.suspicionMs)
    }
  }

  /** The peer said that it is stopping. */
  departed(peer: string): void {
    const watch = this.watch(this.watches.get(peer)?.contact ?? { peer, addresses: [] })
    this.becomeDead(watch)
    for (const request of watch.requests) this.abandon(watch, request)
    this.wake(watch, this.parts.timing.failureMs)
  }

  stop(): void {
    for (const watch of this.watches.values()) watch.timer?.cancel()
    this.watches.clear()
  }

  private watch(contact: Contact): Watch {
    let watch = this.watches.get(contact.peer)
    if (watch === undefined) {
      watch = {
        contact,
        state: 'alive',
        silentSince: undefined,
        via: undefined,
        loadedUntil: -Infinity,
        roundTripMs: 0,
        pingedAt: -Infinity,
        relayedAt: -Infinity,
        sweptAt: -Infinity,
        usedAt: 0,
        losses: 0,
        requests: new Set(),
        timer: undefined
      }
      this.watches.set(contact.peer, watch)
    }
    if (contact.addresses.length > 0) watch.contact = contact
    watch.usedAt = this.parts.host.now()
    return watch
  }

  /** A timer is never put back, so that an answered request costs no work on it. */
  private wake(watch: Watch, ms: number): void {
    const dueAt = this.parts.host.now() + ms
    if (watch.timer !== undefined && watch.timer.dueAt <= dueAt) return
    watch.timer?.cancel()
    const cancel = this.parts.scheduler.after(ms, () => {
      watch.timer = undefined
      this.review(watch, dueAt)
    })
    watch.timer = { dueAt, cancel }
  }

  private review(watch: Watch, dueAt: number): void {
    const { host, timing } = this.parts
    const now = host.now()
    if (watch.requests.size === 0 && (watch.silentSince === undefined || watch.state === 'dead')) {
      const leftMs = watch.usedAt + timing.failureMs - now
      if (leftMs >= 1) this.wake(watch, leftMs)
      else this.watches.delete(watch.contact.peer)
      return
    }

    // Time in which this node was not running is not held against the peer
    const lateMs = Math.max(0, now - dueAt)
    watch.silentSince = Math.min(now, (watch.silentSince ?? now) + lateMs)
    const silenceMs = now - watch.silentSince + 1
    const suspectAfterMs = this.suspectAfterMs(watch)

    const newlySuspected = watch.state === 'alive' && silenceMs >= suspectAfterMs
    if (newlySuspected) {
      watch.state = 'suspect'
      this.suspectedAt = now
    }
    if (watch.state === 'suspect' && silenceMs >= timing.failureMs) {
      this.becomeDead(watch)
      this.parts.knownPeers.forget(watch.contact.peer)
      this.onDeath(watch.contact)
      for (const request of watch.requests) this.abandon(watch, request)
    }
    for (const request of watch.requests) {
      // A verdict that is older than the request is tested again before it is believed
      const retested = now - lateMs - request.since >= 2 * suspectAfterMs
      if (request.untilDead ? watch.state === 'dead' && retested : watch.state !== 'alive') {
        this.abandon(watch, request)
      }
    }

    if (watch.state === 'alive') {
      const due = silenceMs >= suspectAfterMs / 2 || watch.losses > 0
      if (due && watch.pingedAt <= watch.silentSince) {
        this.ping(watch, watch.via === undefined ? [] : [watch.via])
      }
      this.wake(
        watch,
        (silenceMs < suspectAfterMs / 2 ? suspectAfterMs / 2 : suspectAfterMs) - silenceMs + 1
      )
      return
    }
    if (newlySuspected) this.ping(watch, this.pickRelays(watch, FIRST_RELAYS))
    else if (this.mayPing(watch, now + 1)) this.ping(watch, this.pickRelays(watch))
    const leftMs = watch.state === 'dead' ? Infinity : timing.failureMs - silenceMs + 1
    this.wake(watch, Math.min(timing.suspicionMs, leftMs))
  }

  private suspectAfterMs(watch: Watch): number {
    const { suspicionMs, maxSuspicionMs } = this.parts.timing
    return Math.min(suspicionMs + 2 * watch.roundTripMs, maxSuspicionMs)
  }

  private mayPing(watch: Watch, now: number): boolean {
    return now - watch.pingedAt >= this.parts.timing.suspicionMs
  }

  private ping(watch: Watch, relays: Contact[]): void {
    watch.pingedAt = this.parts.host.now()
    this.parts.ping(watch.contact, undefined)
    for (const relay of relays) this.parts.ping(watch.contact, relay)
  }

  private pickRelays(watch: Watch, count = 1): Contact[] {
    const { host, knownPeers, timing } = this.parts
    const { contact, relayedAt } = watch
    const due = host.now() - relayedAt >= timing.indirectPingMs
    if (count === 1 && !due) return []
    watch.relayedAt = host.now()
    const pick = (from: Contact[]): Contact[] =>
      sample(
        from.filter(({ peer }) => peer !== contact.peer && this.isResponsive(peer)),
        count,
        host
      )
    const recent = pick([...this.responsive.values()])
    const others = knownPeers.all().filter(({ peer }) => !recent.some((r) => r.peer === peer))
    return [...recent, ...pick(others)]
  }

  private transmit(watch: Watch, request: PendingRequest, now: number): void {
    request.stale = false
    request.sentAt = now
    request.send(watch.via)
  }

  private resend(watch: Watch, now: number): void {
    watch.sweptAt = now
    // A relay, or a responder whose own link broke, drops a frame without a word
    const { resendMs, relayedResendMs } = this.parts.timing
    const overdueMs = watch.via === undefined ? resendMs : relayedResendMs
    for (const request of watch.requests) {
      if (request.stale || now - request.sentAt >= overdueMs) this.transmit(watch, request, now)
    }
  }

  private becomeDead(watch: Watch): void {
    watch.state = 'dead'
    watch.via = undefined
    watch.usedAt = this.parts.host.now()
    this.responsive.delete(watch.contact.peer)
  }

  private abandon(watch: Watch, request: PendingRequest): void {
    watch.requests.delete(request)
    request.abandon()
  }
}
