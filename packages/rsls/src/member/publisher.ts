import { race, readChanges, Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Cancel, Holdings, Runtime, Task } from '@libp2p-overlays/core/protocol'
import { keyOf } from '../key.ts'
import { FIRM, STORED, type Event, type Store } from '../methods.ts'
import type { Membership } from './membership.ts'

interface Debt {
  /** The serial of the application's latest change to the value, and of the latest that is firm */
  marked: number
  firm: number
  /** The version of the edict from which its owner lacks it, or zero */
  owed: number
}

export type Sender = (store: Omit<Store, 'course'>) => Task<Uint8Array>

/** Keeps the owners of this node's keys in step with its resources of one type. */
export class Publisher {
  readonly changed = new Signal()

  private readonly runtime: Runtime
  private readonly holdings: Holdings
  private readonly type: string
  /** Of each value that an owner may have */
  private readonly keys = new Map<string, string>()
  /** In the order in which they are sent. One that fails goes to the back. */
  private readonly debts = new Map<string, Debt>()
  private serial = 0
  private cancel: Cancel | undefined

  constructor(runtime: Runtime, holdings: Holdings, type: string) {
    this.runtime = runtime
    this.holdings = holdings
    this.type = type
  }

  get busy(): boolean {
    return this.debts.size > 0
  }

  /** Whether the owners have all that they lacked at this version. */
  hasActedOn(version: number): boolean {
    for (const { owed } of this.debts.values()) if (owed !== 0 && owed <= version) return false
    return true
  }

  /** @param values - By default all that an owner may have */
  mark(values: Iterable<string> = this.keys.keys()): void {
    const serial = ++this.serial
    for (const value of values) {
      if (this.keys.has(value) || this.entryOf(value) !== undefined)
        this.debtOf(value).marked = serial
    }
    this.changed.notify()
  }

  /** Ends when every lookup agrees with the changes that have been marked for these values. */
  *flush(values: Iterable<string> = this.debts.keys()): Task {
    const awaited = [...values].flatMap((value) => {
      const debt = this.debts.get(value)
      return debt === undefined ? [] : [{ debt, serial: debt.marked }]
    })
    for (const { debt, serial } of awaited) yield* this.changed.until(() => debt.firm >= serial)
  }

  restore({ version, lost }: Event): void {
    if (lost.length === 0) return
    for (const [value, key] of this.keys) {
      if (lost.some((prefix) => key.startsWith(prefix))) this.debtOf(value).owed = version
    }
    this.changed.notify()
  }

  /** Sends everything, to a tree that has none of it. */
  begin(membership: Membership, send: Sender): void {
    this.end()
    for (const debt of this.debts.values()) debt.owed = 0
    for (const value of this.holdings.of(this.type)?.valuesOf(this.runtime.peer) ?? [])
      this.debtOf(value).owed = 1
    this.cancel = this.runtime.run(this.run(membership, send))
  }

  end(): void {
    this.cancel?.()
  }

  private *run(membership: Membership, send: Sender): Task {
    const { runtime } = this
    const { scope, termId, ticket } = membership
    yield* membership.changed.until(() => membership.edict.version > 0)
    for (let attempt = 0; ;) {
      if (!this.busy) attempt = 0
      yield* this.changed.until(() => this.busy)
      const { version } = membership.edict
      const { serial } = this
      const changes = readChanges(this.holdings.of(this.type), runtime.peer, this.debts.keys())
      const lot = { holder: runtime.host.contact(), ticket, stamp: runtime.stamp(), changes }
      const results = yield* send({ scope, termId, version, lot })
      const eased = changes.filter(({ value }, i) =>
        this.credit(value, results[i], serial, version)
      )
      this.changed.notify()
      if (eased.length === 0) {
        // Whatever is marked meanwhile may be for an owner that is well
        yield* race(
          runtime.backoff(attempt++),
          this.changed.until(() => this.serial > serial)
        )
      } else if (this.busy) {
        // A node that owns its own keys never waits for the network, and must let other events in
        yield* sleep(0)
      }
    }
  }

  /** Returns whether the value has been restored by this, or nothing more is owed for it. */
  private credit(
    value: string,
    result: number | undefined,
    serial: number,
    version: number
  ): boolean {
    const debt = this.debtOf(value)
    const { owed } = debt
    if ((result === STORED || result === FIRM) && debt.owed <= version) debt.owed = 0
    if (result === FIRM) debt.firm = serial
    this.debts.delete(value)
    const paid = debt.owed === 0 && debt.firm >= debt.marked
    if (!paid) this.debts.set(value, debt)
    else if (this.entryOf(value) === undefined) this.keys.delete(value)
    return paid || debt.owed !== owed
  }

  private debtOf(value: string): Debt {
    const debt = this.debts.get(value) ?? { marked: 0, firm: 0, owed: 0 }
    this.debts.set(value, debt)
    if (!this.keys.has(value)) this.keys.set(value, keyOf(value))
    return debt
  }

  private entryOf(value: string): { value: string; data?: Uint8Array } | undefined {
    return this.holdings.of(this.type)?.get(this.runtime.peer, value)
  }
}
