import { race, readChanges, Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Cancel, ResourceIndex, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { keyIn, keyOf, type Half } from '../key.ts'
import { COMMITTED, STORED, type TreeEvent, type UnroutedStore } from '../wire/index.ts'
import type { Membership } from './membership.ts'

/** Why a value has yet to be sent. */
interface Pending {
  /** The serial of the application's latest change to the value. */
  marked: number
  /** The serial of the latest change that an owner has committed. */
  committed: number
  /** The version of the event since which its owner lacks it, or zero. */
  lostAt: number
}

/** Sends a batch towards its owners, and ends with what has come of each change. */
type Sender = (store: UnroutedStore) => Task<Uint8Array>

/**
 * Keeps the owners of this node's keys in step with its resources of one type. Each value is confirmed by
 * itself, so an owner that is down holds up no change to another owner's keys.
 */
export class Publisher {
  readonly changed = new Signal()

  private readonly runtime: Runtime
  private readonly resources: () => ResourceIndex | undefined
  /** The key of each value that an owner may have. */
  private readonly keys = new Map<string, string>()
  /** In the order in which they are sent. One that fails goes to the back. */
  private readonly pending = new Map<string, Pending>()
  private serial = 0
  /** The half whose owners it sends to. It is absent in a term that is not mirrored. */
  private half: Half | undefined
  private cancel: Cancel | undefined

  constructor(runtime: Runtime, resources: () => ResourceIndex | undefined) {
    this.runtime = runtime
    this.resources = resources
  }

  get busy(): boolean {
    return this.pending.size > 0
  }

  /** Whether the owners have been sent all that they lost up to this version of the event log. */
  hasRestored(version: number): boolean {
    for (const { lostAt } of this.pending.values())
      if (lostAt !== 0 && lostAt <= version) return false
    return true
  }

  /** @param values - By default, all that an owner may have. */
  mark(values: Iterable<string> = this.keys.keys()): void {
    const serial = ++this.serial
    for (const value of values)
      if (this.keys.has(value) || this.holds(value)) this.pendingOf(value).marked = serial
    this.changed.notify()
  }

  /** Ends when the owners have committed the changes that have been marked for these values. */
  *flush(values: Iterable<string> = this.pending.keys()): Task {
    const awaited = [...values].flatMap((value) => {
      const pending = this.pending.get(value)
      return pending === undefined ? [] : [{ pending, serial: pending.marked }]
    })
    for (const { pending, serial } of awaited)
      yield* this.changed.until(() => pending.committed >= serial)
  }

  /** Sends the values under an event's lost prefixes again. */
  restore({ version, lost }: TreeEvent): void {
    if (lost.length === 0) return
    for (const [value, key] of this.keys) {
      if (lost.some((prefix) => keyIn(this.half, key).startsWith(prefix)))
        this.pendingOf(value).lostAt = version
    }
    this.changed.notify()
  }

  /** Turns to the owners under a new head. It sends them everything, unless they have inherited the index. */
  begin(membership: Membership, half: Half | undefined, send: Sender): void {
    this.end()
    this.half = half
    for (const pending of this.pending.values()) pending.lostAt = 0
    const lacking = membership.inherited ? [] : this.resources()?.valuesOf(this.runtime.peer)
    for (const value of lacking ?? []) this.pendingOf(value).lostAt = 1
    this.cancel = this.runtime.run(this.run(membership, send))
  }

  end(): void {
    this.cancel?.()
  }

  private *run(membership: Membership, send: Sender): Task {
    const { runtime } = this
    const { scope, termId, ticket } = membership
    yield* membership.changed.until(() => membership.log.version > 0)
    for (let attempt = 0; ;) {
      if (!this.busy) attempt = 0
      yield* this.changed.until(() => this.busy)
      const { version } = membership.log
      const { serial } = this
      const changes = readChanges(this.resources(), runtime.peer, this.pending.keys())
      const batch = { holder: runtime.host.contact(), ticket, stamp: runtime.stamp(), changes }
      const results = yield* send({ scope, termId, version, batch })
      const advanced = changes.filter(({ value }, i) =>
        this.record(value, results[i], serial, version)
      )
      this.changed.notify()
      if (advanced.length === 0) {
        // A new change ends the wait, because it may be for an owner that is well.
        yield* race(
          runtime.backoff(attempt++),
          this.changed.until(() => this.serial > serial)
        )
      } else if (this.busy) {
        // A node that owns its own keys never waits for the network, and must let other events in.
        yield* sleep(0)
      }
    }
  }

  /**
   * Records an owner's result for a value. Returns whether that has restored the value, or ended
   * its wait.
   */
  private record(
    value: string,
    result: number | undefined,
    serial: number,
    version: number
  ): boolean {
    const pending = this.pendingOf(value)
    const { lostAt } = pending
    if ((result === STORED || result === COMMITTED) && lostAt <= version) pending.lostAt = 0
    if (result === COMMITTED) pending.committed = serial
    this.pending.delete(value)
    const done = pending.lostAt === 0 && pending.committed >= pending.marked
    if (!done) this.pending.set(value, pending)
    else if (!this.holds(value)) this.keys.delete(value)
    return done || pending.lostAt !== lostAt
  }

  private pendingOf(value: string): Pending {
    const pending = this.pending.get(value) ?? { marked: 0, committed: 0, lostAt: 0 }
    this.pending.set(value, pending)
    if (!this.keys.has(value)) this.keys.set(value, keyOf(value))
    return pending
  }

  private holds(value: string): boolean {
    return this.resources()?.get(this.runtime.peer, value) !== undefined
  }
}
