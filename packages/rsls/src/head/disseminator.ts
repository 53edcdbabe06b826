import type { Group, Leader } from '@libp2p-overlays/clusters'
import { all, Signal, sleep, within, type Contact, type Task } from '@libp2p-overlays/core/protocol'
import { unpackTickets } from '../tickets.ts'
import { DISSEMINATE, type EventLog, type TreeEvent } from '../wire/index.ts'

/** With more events than this unsettled, it is cheaper to begin a new term and build the index anew. */
const MAX_EVENTS = 1024
const FIRST_RETRY_MS = 20

/** Takes the head's events to every member, in rounds, and keeps each event until all have applied it. */
export class Disseminator {
  log: EventLog = { version: 0, settled: 0, events: [] }

  private readonly group: Group
  private readonly leader: Leader
  private readonly changed = new Signal()
  /** For each ticket, the latest version that its member has applied. */
  private readonly applied = new Map<number, number>()

  constructor(group: Group, leader: Leader) {
    this.group = group
    this.leader = leader
    leader.scope.spawn(this.run())
  }

  /** Returns the event's version. */
  record(event: Omit<TreeEvent, 'version'>): number {
    const { settled, events } = this.log
    const version = this.log.version + 1
    this.applied.delete(event.departed)
    if (events.length < MAX_EVENTS) {
      this.log = { version, settled, events: [...events, { ...event, version }] }
      this.changed.notify()
    } else {
      this.leader.scope.spawn(this.renewTerm())
    }
    return version
  }

  private *renewTerm(): Task {
    yield* sleep(0)
    this.group.renewTerm()
  }

  private *run(): Task {
    const { host, timing } = this.group.runtime
    const { changed } = this
    for (let attempt = 0; ; attempt++) {
      yield* changed.until(() => this.log.events.length > 0)
      const { version } = this.log
      const startedAt = host.now()
      const round = { over: false }
      const outdated = (): boolean => this.log.version > version
      this.leader.scope.spawn(this.runRound(round))
      // News of a death does not wait for a slow round to end, but many deaths at once share one round.
      yield* changed.until(() => round.over || outdated())
      if (!round.over)
        yield* within(
          startedAt + timing.roundSpacingMs - host.now(),
          changed.until(() => round.over)
        )
      if (outdated() || this.log.events.length === 0) attempt = -1
      else
        yield* within(
          Math.min(FIRST_RETRY_MS * 2 ** attempt, timing.suspicionMs),
          changed.until(outdated)
        )
    }
  }

  private *runRound(round: { over: boolean }): Task {
    const { log, group, leader, applied } = this
    const { endpoint } = group.runtime
    const request = { scope: group.name, termId: leader.term.id, log }
    yield* all(
      this.targets(log.version).map(function* (target): Task {
        const reply = yield* endpoint.ask(target, DISSEMINATE, request)
        if (reply === undefined) leader.probe(target.peer)
        for (const ticket of unpackTickets(reply?.tickets)) {
          applied.set(ticket, Math.max(applied.get(ticket) ?? 0, log.version))
        }
      })
    )
    this.settle()
    round.over = true
    this.changed.notify()
  }

  /**
   * The tops of the subtrees in which members have yet to apply a version. At first that is the
   * head alone.
   */
  private targets(version: number): Contact[] {
    const { leader, group } = this
    const behind = leader.roster
      .values()
      .filter(({ ticket }) => (this.applied.get(ticket) ?? 0) < version)
    const peers = new Set(behind.map(({ contact }) => contact.peer))
    const targets = new Map<string, Contact>()
    for (const { contact, capacity } of behind) {
      const parent = leader.parentOf(contact.peer)
      const parentAnswers = parent !== undefined && group.runtime.detector.isResponsive(parent.peer)
      if (parentAnswers && peers.has(parent.peer)) continue
      // A client cannot be dialled, so it is reached through its parent.
      const target = parentAnswers && capacity === 0 ? parent : contact
      targets.set(target.peer, target)
    }
    return [...targets.values()]
  }

  /** Drops the events that every member has applied. */
  private settle(): void {
    const { version, events } = this.log
    let settled = version
    const before = new Map(this.applied)
    this.applied.clear()
    for (const { ticket } of this.leader.roster.values()) {
      const latest = before.get(ticket) ?? 0
      this.applied.set(ticket, latest)
      settled = Math.min(settled, latest)
    }
    if (settled <= this.log.settled) return
    this.log = { version, settled, events: events.filter((event) => event.version > settled) }
    this.group.notify()
  }
}
