import { AbortError, TimeoutError, type Connection } from '@libp2p/interface'
import type { Multiaddr } from '@multiformats/multiaddr'
import { scopeOf } from '../addresses/index.ts'
import { dialError, type DialFailure } from './dial-errors.ts'

/** libp2p's own default, which it does not apply to a dial that has a signal */
export const OPEN_TIMEOUT_MS = 10_000
/** libp2p's own default for one address */
const ADDRESS_TIMEOUT_MS = 6000
/** A race ends before its link gives up, so that the link's error can name the addresses */
const RACE_TIMEOUT_MS = OPEN_TIMEOUT_MS - 500

interface Parts {
  /** At least one, in the order in which they are to be dialled */
  addresses: Multiaddr[]
  /** How long an address is dialled before the next one is started beside it */
  staggerMs: number
  /**
   * The longer delay that is used while the first address is in its handshake, or before a relayed
   * address follows a direct one
   */
  headStartMs: number
  /**
   * Dials one address. It calls `onAccepted` when the transport has connected and the handshake
   * begins.
   */
  dial(address: Multiaddr, signal: AbortSignal, onAccepted: () => void): Promise<Connection>
  /** Called with an address that gave no answer while the peer was reached at another */
  onSilent(address: Multiaddr): void
  /** Called when no dial is under way any more */
  onEnd(): void
}

interface Attempt {
  address: Multiaddr
  startedAt: number
  /** Whether this is the first address, and its handshake has begun */
  promising: boolean
  controller: AbortController
}

/**
 * Dials one peer's addresses in the manner of Happy Eyeballs (RFC 8305). Each starts when those
 * before it have failed or have had their head start, and the first connection ends the other dials.
 *
 * A connection that a relay limits is the exception. It is the result, but the direct dials that are
 * under way go on, since a link moves to a better connection as soon as there is one.
 */
export class DialRace {
  private readonly parts: Parts
  private readonly waiting: Multiaddr[]
  private readonly attempts = new Set<Attempt>()
  private readonly failures: DialFailure[] = []
  private readonly timedOut: Multiaddr[] = []
  private readonly outcome = Promise.withResolvers<Connection>()
  private readonly endsAt = performance.now() + RACE_TIMEOUT_MS
  private timer: ReturnType<typeof setTimeout> | undefined
  private won = false

  constructor(parts: Parts) {
    this.parts = parts
    this.waiting = [...parts.addresses]
  }

  async run(signal: AbortSignal): Promise<Connection> {
    const abort = (): void => this.abort(signal.reason as Error)
    signal.addEventListener('abort', abort)
    if (signal.aborted) abort()
    else this.advance()
    try {
      return await this.outcome.promise
    } finally {
      signal.removeEventListener('abort', abort)
    }
  }

  abort(reason: Error): void {
    this.outcome.reject(reason)
    this.waiting.length = 0
    for (const attempt of this.attempts) this.cancel(attempt)
    this.advance()
  }

  /** Starts the addresses that are due, and ends the race if nothing is left to wait for. */
  private readonly advance = (): void => {
    clearTimeout(this.timer)
    while (this.waiting.length > 0 && performance.now() < this.endsAt) {
      const waitMs = this.dueAt(this.waiting[0] as Multiaddr) - performance.now()
      if (waitMs > 0) {
        this.timer = setTimeout(this.advance, Math.ceil(waitMs))
        return
      }
      void this.attempt(this.waiting.shift() as Multiaddr)
    }
    if (this.attempts.size > 0) return
    if (this.won) for (const address of this.timedOut.splice(0)) this.parts.onSilent(address)
    else this.outcome.reject(dialError(this.failures))
    this.parts.onEnd()
  }

  private dueAt(next: Multiaddr): number {
    const { staggerMs, headStartMs } = this.parts
    const times = [...this.attempts].map(({ address, startedAt, promising }) => {
      const better = isCircuit(next) && !isCircuit(address)
      return startedAt + (promising || better ? headStartMs : staggerMs)
    })
    return Math.max(0, ...times)
  }

  private async attempt(address: Multiaddr): Promise<void> {
    const controller = new AbortController()
    const attempt = { address, startedAt: performance.now(), promising: false, controller }
    this.attempts.add(attempt)
    const limitMs = Math.ceil(Math.min(ADDRESS_TIMEOUT_MS, this.endsAt - attempt.startedAt))
    const timer = setTimeout(() => {
      this.timedOut.push(address)
      this.fail(attempt, new TimeoutError(`No answer within ${limitMs} ms`))
    }, limitMs)
    controller.signal.addEventListener('abort', () => clearTimeout(timer))

    const onAccepted = (): void => {
      attempt.promising = address === this.parts.addresses[0]
    }
    try {
      this.win(attempt, await this.parts.dial(address, controller.signal, onAccepted))
    } catch (error) {
      this.fail(attempt, error as Error)
    } finally {
      clearTimeout(timer)
    }
  }

  private win(winner: Attempt, connection: Connection): void {
    if (!this.attempts.delete(winner)) return
    this.won = true
    this.waiting.length = 0
    this.outcome.resolve(connection)
    for (const attempt of this.attempts) {
      if (connection.limits !== undefined && !isCircuit(attempt.address)) continue
      if (attempt.startedAt < winner.startedAt) this.parts.onSilent(attempt.address)
      this.cancel(attempt)
    }
    this.advance()
  }

  private fail(attempt: Attempt, error: Error): void {
    if (!this.attempts.has(attempt)) return
    this.failures.push({ address: attempt.address, error })
    this.cancel(attempt)
    this.advance()
  }

  private cancel(attempt: Attempt): void {
    this.attempts.delete(attempt)
    attempt.controller.abort(new AbortError('This dial is no longer needed'))
  }
}

function isCircuit(address: Multiaddr): boolean {
  return scopeOf(address) === 'circuit'
}
