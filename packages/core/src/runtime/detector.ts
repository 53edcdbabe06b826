import type { Contact } from '../wire/core.ts'
import type { Host } from './host.ts'
import { sample, type KnownPeers } from './known-peers.ts'
import { Recent } from './recent.ts'
import type { Scheduler } from './scheduler.ts'
import type { Cancel } from './task.ts'
import type { Timing } from './timing.ts'

/**
 * A new suspect is pinged through this many peers that have answered lately, and as many that are
 * only known. Later pings use one of each.
 */
const FIRST_RELAYS = 2
const FIRST_REDIAL_MS = 20

/** A request that waits for a peer's answer. */
export interface PendingRequest {
  /** Whether it keeps waiting while the peer is suspected, and gives up only when the peer is dead */
  untilDead: boolean
  since: number
  sentAt: number
  /** Whether its message may have been lost, so that it should be sent again */
  stale: boolean
  send(via: Contact | undefined): void
  abandon(): void
}

/** What a reply or a pong shows. */
interface Answer {
  /** When the request or the ping was first sent, or `-Infinity` if that is no longer known */
  sentAt: number
  /** Only a pong gives the round trip, since a reply may have waited for other peers */
  isPong: boolean
}

/**
 * alive → suspect: a message has gone unanswered for `suspectAfterMs` (`review`).
 * suspect → dead: that silence has lasted for `failureMs` (`review`).
 * any → dead: the peer says that it is stopping (`departed`).
 * any → alive: the peer answers, directly or through a relay (`answered`).
 * dead → suspect: this node finds that it was itself cut off (`extendDeadlines`).
 */
type PeerState = 'alive' | 'suspect' | 'dead'

/** What this node knows of one peer from which it has lately expected an answer. */
interface Watch {
  contact: Contact
  state: PeerState
  /** Whether the peer has said that it is stopping, and has not answered since */
  departed: boolean
  /** When the oldest unanswered message was sent */
  silentSince: number | undefined
  /** The relay through which the peer answers while the direct link is bad */
  via: Contact | undefined
  /** Until this time, bulk data on the direct link explains late answers, so no relay is adopted */
  loadedUntil: number
  roundTripMs: number
  pingedAt: number
  relayedAt: number
  /**
   * When the latest message that the peer has answered was sent. Frames keep their order, so no reply
   * that the peer had written before then is still on its way.
   */
  acknowledgedAt: number
  /** When its requests were last checked for messages to send again */
  sweptAt: number
  usedAt: number
  /** How often the link has failed since the last answer */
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
 * The failure detector, in the manner of SWIM. It tells a dead peer from a slow one, from a closed
 * connection and from one bad link.
 *
 * Only a round trip counts as a sign of life, so a link that works one way is as bad as one that is
 * cut. A peer that leaves a request unanswered is pinged. Then it is suspected, and pinged indirectly
 * through other peers, the relays. If that works, the relay carries its messages until the direct
 * link works again. The peer is dead once all of this has failed for `failureTimeout`. Any answer
 * makes it alive again.
 */
export class Detector {
  /** Called with each peer that falls silent for `failureTimeout` */
  onDeath: (contact: Contact) => void = () => {}
  /** Each is called with a peer that has just come under suspicion */
  readonly suspicionListeners = new Set<(peer: string) => void>()
  /** When a peer last came under suspicion */
  suspectedAt = -Infinity
  /** When any peer last answered */
  answeredAt = -Infinity

  private readonly parts: Parts
  private readonly watches = new Map<string, Watch>()
  private readonly responsive = new Recent<string, Contact>(8)

  constructor(parts: Parts) {
    this.parts = parts
  }

  isDead(peer: string): boolean {
    return this.watches.get(peer)?.state === 'dead'
  }

  /** Whether a peer is dead by its own word, and not for its silence. */
  hasDeparted(peer: string): boolean {
    return this.watches.get(peer)?.departed === true
  }

  /** Whether a peer is neither dead nor suspected. */
  isResponsive(peer: string): boolean {
    return (this.watches.get(peer)?.state ?? 'alive') === 'alive'
  }

  /**
   * How much longer a peer may stay silent before it is overdue, which it is shortly before it is suspected.
   * By then it has left a ping unanswered too.
   */
  overdueInMs(peer: string): number {
    const { host, timing } = this.parts
    const watch = this.watches.get(peer)
    if (watch === undefined) return timing.suspicionMs - timing.overdueLeadMs
    if (watch.state !== 'alive') return 0
    const silenceMs = host.now() - (watch.silentSince ?? host.now())
    return Math.max(0, Math.ceil(this.suspectAfterMs(watch) - timing.overdueLeadMs - silenceMs))
  }

  /** The relay through which messages to a peer now go, if there is one. */
  relayFor(peer: string): Contact | undefined {
    return this.watches.get(peer)?.via
  }

  /**
   * Sends a request, and sends it again whenever it may have been lost, until it is cancelled or
   * abandoned.
   */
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

  /**
   * Pings a peer and starts to time its silence, so that its death is noticed even if no request
   * waits for it.
   */
  probe(contact: Contact): void {
    const watch = this.watch(contact)
    const now = this.parts.host.now()
    if (!this.mayPing(watch, now)) return
    watch.silentSince ??= now
    this.ping(watch, watch.via === undefined ? [] : [watch.via])
    this.wake(watch, this.suspectAfterMs(watch))
  }

  /** Call this with each reply or pong. */
  answered(peer: string, via: Contact | undefined, { sentAt, isPong }: Answer): void {
    const now = (this.answeredAt = this.parts.host.now())
    const watch = this.watches.get(peer)
    if (watch === undefined) return
    if (via === undefined) {
      watch.via = undefined
      watch.losses = 0
      this.responsive.set(peer, watch.contact)
    } else if (watch.state !== 'alive' && now >= watch.loadedUntil) {
      watch.via = via
      for (const request of watch.requests) request.stale = true
    }
    if (isPong) watch.roundTripMs = now - sentAt
    watch.acknowledgedAt = Math.max(watch.acknowledgedAt, sentAt)
    watch.state = 'alive'
    watch.departed = false
    watch.silentSince = watch.requests.size > 0 ? now : undefined
    if (watch.requests.size === 0) return
    // The requests are checked only now and then, since a busy link would otherwise pay for it with
    // every reply.
    const sweep = now - watch.sweptAt >= this.parts.timing.suspicionMs
    if (sweep || isPong) this.resend(watch, now)
    this.wake(watch, this.suspectAfterMs(watch) / 2)
  }

  /**
   * Call this when the link to a peer has been given a lot of data, behind which pings will wait. For
   * a while no relay is adopted. It would be no faster, since the slow part is usually the peer's own
   * access link, and it would reorder the data.
   */
  loaded(contact: Contact): void {
    const { host, timing } = this.parts
    const watch = this.watch(contact)
    if (watch.via === undefined) watch.loadedUntil = host.now() + timing.bulkTransferMs
    this.wake(watch, timing.failureMs)
  }

  /**
   * Call this with each other frame from a peer. It proves no round trip, but a suspect or dead peer
   * is pinged again, also through the relay that has brought the frame.
   */
  heard(peer: string, via: Contact | undefined): void {
    const watch = this.watches.get(peer)
    if (watch === undefined || watch.state === 'alive') return
    if (this.parts.host.now() - watch.pingedAt >= FIRST_REDIAL_MS)
      this.ping(watch, via === undefined ? [] : [via])
  }

  /**
   * Call this when the link to a peer has closed or failed to open. That leads to a new dial, and
   * never counts as a death.
   */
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

  /**
   * Call this when this node may itself have been cut off. Each silent peer gets more time to answer
   * before it is dead.
   */
  extendDeadlines(): void {
    const now = this.parts.host.now()
    const since = now - this.parts.timing.silenceAfterCutMs
    for (const watch of this.watches.values()) {
      if (watch.state === 'alive' || watch.silentSince === undefined) continue
      watch.state = 'suspect'
      // After a pause the timer is overdue, and `review` will subtract that pause itself.
      const lateMs = Math.max(0, now - (watch.timer?.dueAt ?? now))
      watch.silentSince = Math.max(watch.silentSince, since - lateMs)
      this.wake(watch, this.parts.timing.suspicionMs)
    }
  }

  /** Call this when a peer has said that it is stopping. It is dead at once. */
  departed(peer: string): void {
    const watch = this.watch(this.watches.get(peer)?.contact ?? { peer, addresses: [] })
    watch.departed = true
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
        departed: false,
        silentSince: undefined,
        via: undefined,
        loadedUntil: -Infinity,
        roundTripMs: 0,
        pingedAt: -Infinity,
        relayedAt: -Infinity,
        acknowledgedAt: -Infinity,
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

  /**
   * Makes sure that `review` runs within `ms`. A timer is never postponed, so an answered request
   * costs no work on it.
   */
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

  /**
   * Moves a silent peer on to its next state, abandons the requests that cannot wait, and sends the
   * pings that are due.
   */
  private review(watch: Watch, dueAt: number): void {
    const { host, timing } = this.parts
    const now = host.now()
    if (watch.requests.size === 0 && (watch.silentSince === undefined || watch.state === 'dead')) {
      const leftMs = watch.usedAt + timing.failureMs - now
      if (leftMs >= 1) this.wake(watch, leftMs)
      else this.watches.delete(watch.contact.peer)
      return
    }

    // Time in which this node was not running does not count as the peer's silence.
    const lateMs = Math.max(0, now - dueAt)
    watch.silentSince = Math.min(now, (watch.silentSince ?? now) + lateMs)
    const silenceMs = now - watch.silentSince + 1
    const suspectAfterMs = this.suspectAfterMs(watch)

    const newlySuspected = watch.state === 'alive' && silenceMs >= suspectAfterMs
    if (newlySuspected) {
      watch.state = 'suspect'
      this.suspectedAt = now
      for (const listener of this.suspicionListeners)
        this.parts.scheduler.enter(() => listener(watch.contact.peer))
    }
    if (watch.state === 'suspect' && silenceMs >= timing.failureMs) {
      this.becomeDead(watch)
      this.parts.knownPeers.forget(watch.contact.peer)
      this.onDeath(watch.contact)
      for (const request of watch.requests) this.abandon(watch, request)
    }
    for (const request of watch.requests) {
      // A peer that was already dead when the request began gets a moment to answer before the
      // request fails.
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

  /**
   * Picks the relays for an indirect ping. With the default count it picks none until
   * `indirectPingMs` has passed.
   */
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
    // A relay, or a responder whose own link broke, drops a frame and tells nobody. But a reply may also
    // wait behind others on a slow link, and a second copy of it would make that link slower still.
    const { resendMs, relayedResendMs } = this.parts.timing
    const overdueMs = watch.via === undefined ? resendMs : relayedResendMs
    for (const request of watch.requests) {
      const overtaken = watch.acknowledgedAt - request.sentAt >= overdueMs
      if (request.stale || overtaken) this.transmit(watch, request, now)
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
