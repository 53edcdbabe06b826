import type { Logger } from '@libp2p/interface'
import type { Discovery, Meter } from '../../ecosystem/index.ts'
import type { Status } from '../../interface.ts'
import type { Machine, Protocol } from '../../machine.ts'
import type { Holdings } from '../../resources/index.ts'
import {
  race,
  Runtime,
  sleep,
  within,
  type Cancel,
  type Host,
  type MachineEvent,
  type Task
} from '../../runtime/index.ts'
import type { Store } from '../../store/index.ts'
import type { Config } from '../../validation/index.ts'
import type { Contact } from '../../wire/core.ts'
import { ownContact, reachOf, watchAddresses, type Peers } from '../addresses/index.ts'
import { Dialer } from '../dial/index.ts'
import { Admission, Links } from '../links/index.ts'
import {
  atMost,
  SYSTEM_TIME,
  type Clock,
  type Gate,
  type OverlayComponents
} from '../platform/index.ts'
import { Bootstrap } from './bootstrap.ts'
import { ConnectionWatcher } from './connection-watcher.ts'
import { Keys } from './keys.ts'

// A stop waits this long for the handover, and then for the last frames. With the 500 ms that libp2p
// gives each connection to close, it must stay under 2 s.
const GOODBYE_MS = 1200
const LAST_FRAMES_MS = 150

const REMEMBERED_PEERS = 6

/** Long enough to dial a distant bootstrap peer and hear from it */
const FIRST_ANSWER_MS = 1500
/** How often `ifReadySoon` checks whether the join has stalled */
const JOIN_POLL_MS = 50

/** What a service keeps across a stop and a start. */
export interface ServiceContext<S extends Status, F> {
  components: OverlayComponents
  protocol: Protocol<S, F>
  config: Config
  log: Logger
  gate: Gate
  clock: Clock
  peers: Peers
  holdings: Holdings
  store: Store | undefined
  discovery: Discovery | undefined
  meter: Meter | undefined
  emit: (event: MachineEvent) => void
}

/** One state machine joined to libp2p, from a start to a stop. */
export class Life<S extends Status, F> {
  readonly runtime: Runtime
  readonly machine: Machine<S, F>
  readonly links: Links
  readonly bootstrap: Bootstrap
  readonly connectionWatcher: ConnectionWatcher
  /** Whether a call has found this node to be a member */
  joined = false

  private readonly context: ServiceContext<S, F>
  private readonly watches: Cancel[] = []
  private readonly admission: Admission
  private readonly beganAt = SYSTEM_TIME.now()
  private contact: Contact
  /**
   * Whether this life began with holdings, and `ready` has not yet waited for them to be announced
   * again
   */
  private restoring: boolean
  private onBootstrapFailure: (() => void) | undefined
  private reporting = false
  private ended = false

  constructor(context: ServiceContext<S, F>, remembered: Contact[]) {
    const { components, config, log, gate, protocol, meter } = context
    const dialer = new Dialer(context)
    const admission = (this.admission = new Admission(context))
    const countLinks = (): void => meter?.linked(this.links.openPeers().length)
    this.context = context
    this.restoring = context.holdings.types().length > 0
    this.contact = ownContact(components)
    this.runtime = new Runtime(this.host(), { ...config.settings })
    this.judgeReach()
    this.machine = protocol.create(this.runtime, context.holdings)
    this.links = new Links({
      ...context,
      dialer,
      admission,
      onFrame: (peer, frame) =>
        gate(() => {
          this.runtime.receive(peer, frame)
          meter?.count(this.runtime.counters)
        }),
      onOpen: (peer) => {
        log('opened a link to %s', peer)
        countLinks()
      },
      onLost: (peer) => {
        countLinks()
        gate(() => this.runtime.lost(peer))
      },
      onShed: (peer) => this.runtime.endpoint.shed(peer),
      needed: () => [...this.machine.status().links, ...this.runtime.endpoint.awaitedPeers()]
    })
    const onMet = (contact: Contact): void => this.enter(() => this.machine.met(contact))
    const parts = { ...context, dialer, admission, links: this.links, onMet }
    this.bootstrap = new Bootstrap({
      ...parts,
      remembered,
      onFailure: () => this.enter(() => this.onBootstrapFailure?.())
    })
    this.connectionWatcher = new ConnectionWatcher({
      ...parts,
      isAlone: () => this.machine.status().links.length === 0,
      onConnecting: (identified) => this.enter(() => this.machine.connecting?.(identified))
    })
    this.watches.push(watchAddresses(components, () => this.checkContact()))
  }

  begin(): void {
    this.runtime.enter(() => this.machine.start(this.bootstrap.founder))
    this.bootstrap.run()
    this.watches.push(this.connectionWatcher.watch())
  }

  /** Does a call's work, once this node is a member. */
  *onceReady(work: (machine: Machine<S, F>) => Task): Task {
    yield* this.machine.ready()
    if (!this.joined) this.context.log('joined the overlay')
    this.joined = true
    yield* work(this.machine)
  }

  /** Like `onceReady`, but it does nothing if the node's first join stalls. */
  *ifReadySoon(work: (machine: Machine<S, F>) => Task): Task {
    if (!this.joined && (yield* race(this.machine.ready(), this.stalled())) === 'stalled') return
    yield* this.onceReady(work)
  }

  /**
   * Unlike other calls, `ready` also waits for merges with dialled peers, and for restored holdings
   * to be announced.
   */
  *settled(): Task {
    if (this.machine.introduced !== undefined) yield* this.machine.introduced()
    yield* this.restored()
  }

  /**
   * Ends when the holdings from before the last stop can be found again, or after one recovery
   * period.
   */
  private *restored(): Task {
    if (!this.restoring) return
    try {
      yield* within(this.runtime.timing.recoveryMs, this.machine.published())
    } catch (error) {
      this.context.log.error('could not announce what this node held - %e', error)
    }
    this.restoring = false
  }

  /** A few peers through which the next life can find this overlay again. */
  knownPeers(): Contact[] {
    const heardOf = this.runtime.knownPeers.sample(REMEMBERED_PEERS / 2)
    const linked = this.links
      .openPeers()
      .filter((peer) => !heardOf.some((contact) => contact.peer === peer))
      .map((peer) => ({ peer, addresses: [] }))
    return [...heardOf, ...linked].slice(0, REMEMBERED_PEERS)
  }

  /** @param gracefully - Whether to hand this node's roles over and tell its peers first */
  async end(gracefully: boolean): Promise<void> {
    this.ended = true
    for (const unwatch of this.watches) unwatch()
    this.bootstrap.stop()
    if (!gracefully) this.runtime.stop()
    const stored = this.context.store?.drain() ?? Promise.resolve()
    await atMost(GOODBYE_MS, gracefully ? Promise.all([stored, this.goodbye()]) : stored)
    this.runtime.stop()
    if (gracefully) for (const peer of this.links.openPeers()) this.runtime.endpoint.bye(peer)
    await this.links.stop(gracefully ? LAST_FRAMES_MS : 0)
  }

  /** Ends when no member has answered, and none is likely to soon. */
  private *stalled(): Task<'stalled'> {
    const { bootstrap, machine, runtime } = this
    const answered = (): boolean => runtime.knownPeers.all().length > 0 || machine.status().ready
    const expected = (): boolean =>
      runtime.host.now() - this.beganAt < FIRST_ANSWER_MS &&
      (bootstrap.founder || bootstrap.promising)
    while (answered() || expected()) yield* sleep(JOIN_POLL_MS)
    return 'stalled'
  }

  private host(): Host {
    const { clock, components, config, emit, gate, log, meter, peers } = this.context
    const keys = new Keys({
      privateKey: components.privateKey,
      protocolId: config.protocolId,
      peers,
      log
    })
    const gated =
      <T>(done: (value: T) => void) =>
      (value: T): void =>
        gate(() => done(value))
    return {
      contact: () => this.contact,
      ...SYSTEM_TIME,
      random: Math.random,
      after: (ms, fire) => clock.after(ms, fire),
      send: (to, frame) => this.links.send(to, frame),
      isOpen: (peer) => this.links.isOpen(peer),
      congested: (peer) => this.links.congested(peer),
      unsentBytes: (peer) => this.links.unsentBytes(peer),
      admits: (peer, done) => this.admission.ofAuthor(peer, gated(done)),
      sign: (kind, body, done) => keys.sign(kind, body, gated(done)),
      verify: (signed, done) => keys.verify(signed, gated(done)),
      bootstrap: (onFailure = this.onBootstrapFailure) => {
        this.onBootstrapFailure = onFailure
        this.bootstrap.run()
      },
      bootstrapState: () => this.bootstrap.state(),
      emit: (event) => {
        emit(event)
        if (event.kind === 'gap') log('broadcasts of %s were lost', event.from)
        if (event.kind === 'status') this.reportSoon()
        else meter?.count(this.runtime.counters)
      },
      fail: (error) => log.error('the state machine failed - %e', error)
    }
  }

  /** Updates the store, discovery and metrics, once the machine has finished its step. */
  private reportSoon(): void {
    if (this.reporting) return
    this.reporting = true
    queueMicrotask(() => {
      this.reporting = false
      if (this.ended) return
      const { discovery, meter, store } = this.context
      const knownPeers = this.runtime.knownPeers.all()
      store?.remember(knownPeers)
      discovery?.offer(knownPeers, (peer, done) => this.admission.ofAuthor(peer, done))
      meter?.count(this.runtime.counters)
    })
  }

  private enter(event: () => void): void {
    this.context.gate(() => this.runtime.enter(event))
  }

  private goodbye(): Promise<void> {
    return new Promise((resolve) => {
      this.runtime.run(this.machine.goodbye(), (outcome) => {
        if (!outcome.ok) this.runtime.host.fail(outcome.error)
        resolve()
      })
    })
  }

  private checkContact(): void {
    const contact = ownContact(this.context.components)
    if (contact.addresses.join() === this.contact.addresses.join()) return
    this.contact = contact
    this.enter(() => {
      this.judgeReach()
      this.machine.moved()
    })
  }

  private judgeReach(): void {
    const { components, config, log } = this.context
    const { settings } = this.runtime
    const reach = reachOf(config, components)
    if (reach.clientMode !== settings.clientMode) {
      log(
        'this node is %s, as its addresses show',
        reach.clientMode ? 'a client' : 'no longer a client'
      )
    }
    Object.assign(settings, reach)
  }
}
