import type { Group, Leader } from '@libp2p-overlays/clusters'
import { all, Signal, sleep, within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { SWEEP, type Edict, type Event } from '../methods.ts'
import { unpackTickets } from '../tickets.ts'

/** With more than this unsettled, it is cheaper to build the index anew */
const MAX_EVENTS = 1024

/** Takes the head's events to every member, and keeps each until all have acted on it. */
export class Sweeper {
  edict: Edict = { version: 0, settled: 0, events: [] }

  private readonly group: Group
  private readonly leader: Leader
  private readonly changed = new Signal()
  /** By ticket: the latest version that the member has acted on */
  private readonly acted = new Map<number, number>()

  constructor(group: Group, leader: Leader) {
    this.group = group
    this.leader = leader
    leader.scope.spawn(this.run())
  }

  get settled(): number {
    return this.edict.settled
  }

  /** Returns the event's version. */
  record(event: Omit<Event, 'version'>): number {
    const { settled, events } = this.edict
    const version = this.edict.version + 1
    this.acted.delete(event.departed)
    if (events.length < MAX_EVENTS) {
      this.edict = { version, settled, events: [...events, { ...event, version }] }
      this.changed.notify()
    } else {
      this.leader.scope.spawn(this.resign())
    }
    return version
  }

  private *resign(): Task {
    yield* sleep(0)
    this.group.renew()
  }

  private *run(): Task {
    const { runtime } = this.group
    for (let attempt = 0; ; attempt++) {
      yield* this.changed.until(() => this.edict.events.length > 0)
      const { version } = this.edict
      const startedAt = runtime.host.now()
      const round = { over: false }
      const outdated = (): boolean => this.edict.version > version
      this.leader.scope.spawn(this.sweep(round))
      // News of a death does not wait for a slow round, but a crowd of deaths shares one
      yield* this.changed.until(() => round.over || outdated())
      const spacingMs = startedAt + runtime.timing.suspicionMs / 3 - runtime.host.now()
      if (!round.over)
        yield* within(
          spacingMs,
          this.changed.until(() => round.over)
        )
      if (outdated() || this.edict.events.length === 0) attempt = -1
      else
        yield* within(
          Math.min(20 * 2 ** attempt, runtime.timing.suspicionMs),
          this.changed.until(outdated)
        )
    }
  }

  private *sweep(round: { over: boolean }): Task {
    const { edict, group, leader, acted } = this
    const { endpoint } = group.runtime
    const sweep = { scope: group.name, termId: leader.term.id, edict }
    yield* all(
      this.targets(edict.version).map(function* (target): Task {
        const reply = yield* endpoint.ask(target, SWEEP, sweep)
        if (reply === undefined) leader.investigate(target.peer)
        for (const ticket of unpackTickets(reply?.tickets)) {
          acted.set(ticket, Math.max(acted.get(ticket) ?? 0, edict.version))
        }
      })
    )
    this.settle()
    round.over = true
    this.changed.notify()
  }

  /** The tops of the subtrees in which members have yet to act. At first that is the head alone. */
  private targets(version: number): Contact[] {
    const { leader, group } = this
    const behind = leader.roster
      .values()
      .filter(({ ticket }) => (this.acted.get(ticket) ?? 0) < version)
    const peers = new Set(behind.map(({ contact }) => contact.peer))
    const targets = new Map<string, Contact>()
    for (const { contact, capacity } of behind) {
      const parent = leader.parentOf(contact.peer)
      const open = parent !== undefined && group.runtime.detector.isResponsive(parent.peer)
      if (open && peers.has(parent.peer)) continue
      // A client cannot be dialled
      const target = open && capacity === 0 ? parent : contact
      targets.set(target.peer, target)
    }
    return [...targets.values()]
  }

  private settle(): void {
    const { version, events } = this.edict
    let settled = version
    const acted = new Map(this.acted)
    this.acted.clear()
    for (const { ticket } of this.leader.roster.values()) {
      const latest = acted.get(ticket) ?? 0
      this.acted.set(ticket, latest)
      settled = Math.min(settled, latest)
    }
    if (settled <= this.settled) return
    this.edict = { version, settled, events: events.filter((event) => event.version > settled) }
    this.group.touch()
  }
}
