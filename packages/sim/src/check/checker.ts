import type { Query } from '@libp2p-overlays/core'
import type { Contact, Found } from '@libp2p-overlays/core/protocol'
import type { Call } from '../call.ts'
import { Answers, type Reading } from './answers.ts'
import { Deliveries } from './deliveries.ts'
import { Excuses } from './excuses.ts'
import { seconds, type Journal } from './journal.ts'
import { Model, type Life, type Write } from './model.ts'
import { payloadOf } from './payload.ts'

/** Makes the calls of the interface, records them in the model, and checks what comes of them. */
export class Checker {
  readonly model = new Model()
  readonly excuses = new Excuses()
  readonly deliveries: Deliveries
  readonly journal: Journal
  /** Calls that have not ended */
  pending = 0
  /** When the latest call of `leave` ended, in whatever way */
  lastLeftAt = 0

  private readonly answers: Answers
  private announcements = 0

  constructor(journal: Journal) {
    const { model, excuses } = this
    this.journal = journal
    this.answers = new Answers(journal, model, excuses)
    this.deliveries = new Deliveries(journal, model, excuses)
    journal.simulation.onEvent = ({ peer }, event) => {
      const life = model.livesOf(peer).at(-1)
      if (life === undefined) return
      if (event.kind === 'message') this.deliveries.message(life, event)
      if (event.kind === 'gap') this.deliveries.gap(life, event.from)
    }
  }

  /** Has no deadline, because the model needs to know when the node became a member. */
  ready(life: Life): Call {
    const call = life.node.ready({ deadlineMs: Infinity })
    call.onEnd(() => {
      if (call.outcome !== 'ok') return
      life.readyAt = this.journal.stamp()
      this.journal.trace(() => `${life.peer} is ready`)
    })
    return call
  }

  announce(life: Life, type: string, values: string[]): Call {
    const id = this.announcements++
    const data = payloadOf(id, this.journal.report.plan.dataBytes)
    return this.write(life, type, { kind: 'announce', values, id }, () =>
      life.node.announce(values.map((value) => ({ type, value, data })))
    )
  }

  withdraw(life: Life, type: string, values: string[]): Call {
    return this.write(life, type, { kind: 'withdraw', values }, () =>
      life.node.withdraw(values.map((value) => ({ type, value })))
    )
  }

  join(life: Life, type: string): Call {
    return this.write(life, type, { kind: 'join', values: [] }, () => life.node.join(type))
  }

  leave(life: Life, type: string): Call {
    const call = this.write(life, type, { kind: 'leave', values: [] }, () => life.node.leave(type))
    call.onEnd(() => (this.lastLeftAt = this.journal.simulation.elapsedMs))
    return call
  }

  lookup(life: Life, type: string, value: string, limit = Infinity): Call<Found> {
    const start = (): Call<Found> => life.node.lookup({ type, value }, { limit })
    return this.make(life, `lookup ${type} ${value}`, start, (reading, found) => {
      const complete = reading.complete && found.length < limit
      this.answers.matches({ ...reading, complete }, type, (other) => other === value, found)
    })
  }

  /** @param wants - What the query means, worked out without the overlays' own matching */
  search(life: Life, query: Query, wants: (value: string) => boolean): Call<Found> {
    const start = (): Call<Found> => life.node.search(query)
    return this.make(life, `search ${JSON.stringify(query)}`, start, (reading, found) => {
      this.answers.matches(reading, query.type, wants, found)
    })
  }

  members(life: Life, type: string): Call<Contact> {
    const start = (): Call<Contact> => life.node.members(type)
    return this.make(life, `members ${type}`, start, (reading, members) => {
      this.answers.members(reading, type, members)
    })
  }

  types(life: Life, { settled = false } = {}): Call<string> {
    const start = (): Call<string> => life.node.types()
    return this.make(life, 'types', start, (reading, types) => {
      this.answers.types(reading, types, settled && reading.complete)
    })
  }

  broadcast(life: Life, type: string | undefined, bytes: number): Call {
    const broadcast = this.deliveries.begin(life, type, bytes)
    const start = (): Call => life.node.broadcast(broadcast.data.slice(), { type })
    return this.make(life, `broadcast ${broadcast.id} to ${type ?? 'all'}`, start, (reading) => {
      broadcast.to = reading.to
      broadcast.succeeded = reading.complete
    })
  }

  private write(
    life: Life,
    type: string,
    change: Pick<Write, 'kind' | 'values' | 'id'>,
    start: () => Call
  ): Call {
    const write = { ...change, from: this.journal.stamp(), to: Infinity, succeeded: false }
    life.record(type, write)
    return this.make(life, [write.kind, type, ...write.values].join(' '), start, (reading) => {
      write.to = reading.to
      write.succeeded = reading.complete
    })
  }

  private make<T>(
    { peer }: Life,
    what: string,
    start: () => Call<T>,
    judge: (reading: Reading, results: T[]) => void
  ): Call<T> {
    const { journal } = this
    const from = journal.stamp()
    const description = `${peer}'s ${what} (begun at ${seconds(from)})`
    journal.trace(() => `${peer} calls ${what}`)
    this.pending++
    const call = start()
    call.onEnd(() => {
      const { outcome, results, error } = call
      this.pending--

      journal.count('calls', outcome)
      journal.trace(() => `${description}: ${outcome}, ${results.length} results`)
      if (outcome === 'error') {
        journal.violate('failed call', `${description} threw ${String(error)}`, error)
      }
      const complete = outcome === 'ok'
      judge({ requester: peer, description, from, to: journal.stamp(), complete }, results)
    })
    return call
  }
}
