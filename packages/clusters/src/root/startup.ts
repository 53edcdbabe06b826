import { race, Signal, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Contact, Runtime, Task } from '@libp2p-overlays/core/protocol'
import type { Hello } from '../wire/index.ts'

/** The most peers that a starting node keeps track of. A greeting can name as many. */
const MAX_PEERS = 64
const FIRST_RETRY_MS = 50

/**
 * How a node comes by its first overlay: it joins one that a known peer tells of, or else founds one.
 *
 * Only a seed may found an overlay. A seed is a node whose bootstrap list is empty or leads back to
 * itself, directly or through other nodes that are waiting too. It founds one when all of this holds:
 *
 * 1. Each peer that it knows of has answered or is plainly absent, and none is in an overlay. Otherwise
 *    a seed that restarts would answer calls from an overlay of one, and miss every other member.
 * 2. The peers that have answered have come as far themselves, since they may know of more members.
 * 3. None of the nodes that it waits for has a lower peer id. Of seeds that start together, that
 *    leaves one to found the overlay for all.
 *
 * A seed gives up on peers that keep it waiting for `failureTimeout`.
 */
export class Startup {
  private readonly runtime: Runtime
  private readonly changed = new Signal()
  private readonly memberFound = new Signal()
  /** The peers met so far, each with its latest greeting. It is emptied when the start is over. */
  private readonly peers = new Map<string, { contact: Contact; hello?: Hello }>()
  private readonly startedAt: number
  /** Since when this node has been a seed. */
  private seedSince: number | undefined
  private founder = false
  private rounds = 0
  private over = false

  constructor(runtime: Runtime) {
    this.runtime = runtime
    this.startedAt = runtime.host.now()
  }

  get isSeed(): boolean {
    const { peer, settings } = this.runtime
    return this.founder || (!settings.clientMode && this.waitsFor().includes(peer))
  }

  /**
   * Decides whether this node is to found an overlay now. Its first call on a seed starts the
   * seed's wait.
   */
  decideToFound(): boolean {
    const { host, peer, timing } = this.runtime
    this.seedSince = this.isSeed ? (this.seedSince ?? host.now()) : undefined
    if (this.seedSince === undefined || this.knowsMember()) return false
    if (host.now() - this.seedSince >= timing.failureMs) return true
    const hellos = [...this.peers.values()].flatMap(({ hello }) => hello ?? [])
    if (this.isSearching() || hellos.some(({ searching }) => searching)) return false
    return this.waitsFor().every((other) => other >= peer)
  }

  /** What a node without an overlay tells the peers that it greets. */
  get progress(): Pick<Hello, 'searching' | 'waitsFor'> {
    return { searching: this.isSearching(), waitsFor: this.waitsFor() }
  }

  /** @param founder - Whether the bootstrap list is empty, or is known to name this node. */
  begin(founder: boolean): void {
    this.founder = founder
  }

  met(contact: Contact): void {
    if (this.over || this.peers.has(contact.peer) || this.peers.size >= MAX_PEERS) return
    this.peers.set(contact.peer, { contact })
  }

  /** @param compatible - Whether the peer has this node's options. If not, it is of no further interest. */
  heard(hello: Hello, compatible: boolean): void {
    const { contact } = hello
    this.met(contact)
    const known = this.peers.get(contact.peer)
    if (known === undefined) return
    if (compatible) known.hello = hello
    else this.peers.delete(contact.peer)
    this.changed.notify()
  }

  /** A member of an overlay that this node could join has greeted it. */
  foundMember(): void {
    this.memberFound.notify()
  }

  /** Tries the known peers once more, and waits until there is news or it is time for another try. */
  *retry(): Task {
    const { host, timing } = this.runtime
    host.bootstrap(() => this.changed.notify())
    const waitMs = Math.min(FIRST_RETRY_MS * 2 ** this.rounds++, timing.heartbeatMs)
    const foundable = this.changed.until(() => !this.over && this.decideToFound())
    yield* race(race(this.memberFound.wait(), foundable), sleep(waitMs * (0.5 + host.random() / 2)))
  }

  /**
   * Ends the start, once this node is in an overlay. It returns the peers that it has heard from with
   * another overlay than this one. A peer that is slower than the others is given a moment more.
   */
  *finish(epoch: () => number, founded: boolean): Task<Contact[]> {
    if (!founded && !this.hasHeardAll()) {
      yield* within(
        this.runtime.timing.suspicionMs,
        this.changed.until(() => this.hasHeardAll())
      )
    }
    const elsewhere = [...this.peers.values()].filter(
      ({ hello }) => hello?.term !== undefined && hello.term.id !== epoch()
    )
    this.over = true
    this.peers.clear()
    return elsewhere.map(({ contact }) => contact)
  }

  private knowsMember(): boolean {
    const { detector } = this.runtime
    return [...this.peers].some(
      ([peer, { hello }]) => hello?.term !== undefined && !detector.isDead(peer)
    )
  }

  private hasHeardAll(): boolean {
    if (this.runtime.host.bootstrapState().unreached) return false
    return [...this.peers.values()].every(({ hello }) => hello !== undefined)
  }

  /** Whether this node may yet find an overlay by way of the peers that it knows. */
  private isSearching(): boolean {
    const { host, timing } = this.runtime
    const patient = host.now() - this.startedAt < timing.failureMs
    return this.knowsMember() || (patient && !this.hasHeardAll())
  }

  /** The peers on this node's list that are waiting too, and those that they wait for in turn. */
  private waitsFor(): string[] {
    const { host, peer: self } = this.runtime
    const waiting = host.bootstrapState().listed.flatMap((peer) => {
      const { hello } = this.peers.get(peer) ?? {}
      if (peer === self) return [self]
      return hello === undefined || hello.term !== undefined ? [] : [peer, ...hello.waitsFor]
    })
    return [...new Set(waiting)].slice(0, MAX_PEERS)
  }
}
