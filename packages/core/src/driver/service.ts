import {
  contentRoutingSymbol,
  peerDiscoverySymbol,
  serviceCapabilities,
  serviceDependencies,
  type PeerInfo,
  type Startable
} from '@libp2p/interface'
import {
  Discovery,
  Meter,
  providerRouting,
  type ProviderRouting,
  type Providers
} from '../ecosystem/index.ts'
import type {
  BroadcastOptions,
  CallOptions,
  FindOptions,
  Key,
  Limits,
  Match,
  Overlay,
  Query,
  Resource,
  Status
} from '../interface.ts'
import type { Machine, Protocol } from '../machine.ts'
import { Holdings, type Found } from '../resources/index.ts'
import type { Cancel, Settings, Task } from '../runtime/index.ts'
import { Records, Store } from '../store/index.ts'
import {
  checkBroadcast,
  checkKey,
  checkLimit,
  checkLookup,
  checkOptions,
  checkQuery,
  checkQueryOptions,
  checkResource,
  checkType,
  warn,
  type Config
} from '../validation/index.ts'
import type { Contact, Filter } from '../wire/core.ts'
import { Peers, whenListening } from './addresses/index.ts'
import { Calls, MatchReader } from './calls/index.ts'
import { Emitter } from './emitter.ts'
import { dormantStatus, Life, Registration, type ServiceContext } from './lifecycle/index.ts'
import { Clock, gateSymbol, type Gate, type OverlayComponents } from './platform/index.ts'

export class OverlayService<S extends Status, F>
  extends Emitter<S>
  implements Overlay<S, FindOptions & F>, Startable
{
  readonly [serviceCapabilities]: string[]
  readonly [serviceDependencies] = ['@libp2p/identify']
  readonly [contentRoutingSymbol]: ProviderRouting | undefined
  readonly [peerDiscoverySymbol]: Discovery | undefined

  private readonly context: ServiceContext<S, F>
  private readonly settings: Settings
  private readonly calls: Calls<S, F>
  private registration: Registration | undefined
  private cancelBegin: Cancel | undefined
  private life: Life<S, F> | undefined
  private remembered: Contact[] | undefined
  private ending: Promise<void> | undefined

  constructor(components: OverlayComponents, protocol: Protocol<S, F>, config: Config) {
    super(components.logger.forComponent(`libp2p:overlays:${protocol.overlay}`), new Peers())
    const gate: Gate = components[gateSymbol] ?? ((event) => event())
    this[serviceCapabilities] = [`@libp2p-overlays/${protocol.overlay}`]
    const { log, peers } = this
    const { datastore, metrics } = components
    const { settings } = config
    const peer = components.peerId.toString()
    const holdings = new Holdings(peer, settings)
    const records = new Records(datastore, protocol.overlay, settings.name)
    const discovery = config.peerDiscovery
      ? new Discovery((contact) => peers.info(contact))
      : undefined
    this[peerDiscoverySymbol] = discovery
    if (config.contentRouting) {
      this[contentRoutingSymbol] = providerRouting(this.providers(), `overlays-${protocol.overlay}`)
    }
    this.settings = settings
    this.context = {
      components,
      protocol,
      config,
      gate,
      log,
      peers,
      clock: new Clock(gate),
      holdings,
      store: config.persist
        ? new Store({ records, holdings, limits: settings, peer, log, warn })
        : undefined,
      discovery,
      meter: metrics && new Meter(metrics, `${protocol.overlay}/${settings.name}`),
      emit: (event) => this.emit(event)
    }
    this.calls = new Calls(this.context)
  }

  get [Symbol.toStringTag](): string {
    return `@libp2p-overlays/${this.context.protocol.overlay}`
  }

  beforeStart(): void {
    this.calls.expect()
  }

  async start(): Promise<void> {
    // A stop that failed has said so to its own caller
    if (this.ending !== undefined) await this.ending.catch(() => {})
    this.ending = undefined
    this.calls.expect()
    this.registration ??= new Registration(this.context.components, this.context.config)
    await this.registration.done
    await this.context.store?.load()
  }

  afterStart(): void {
    const { registration } = this
    if (registration === undefined) return
    this.cancelBegin ??= whenListening(this.context.components, () => {
      const remembered = this.remembered ?? this.context.store?.peers ?? []
      const life = (this.life = new Life(this.context, remembered))
      life.begin()
      registration.serve(life)
      this.calls.begin(life)
    })
  }

  async beforeStop(): Promise<void> {
    this.calls.stop()
    await (this.ending ??= this.end(true))
  }

  /** If `beforeStop` was not called first, the node stops without handing its roles over. */
  async stop(): Promise<void> {
    this.calls.stop()
    await (this.ending ??= this.end(false))
  }

  async ready(options: CallOptions = {}): Promise<void> {
    checkOptions('ready', options)
    await this.calls.perform('ready', options, (machine) => this.life?.settled() ?? machine.ready())
  }

  async announce(resources: Resource | Resource[], options: CallOptions = {}): Promise<void> {
    checkOptions('announce', options)
    const checked = listOf(resources).map((each) => checkResource(each, this.settings))
    await this.change('announce', options, (machine) => {
      this.recheck((limits) => checked.map((each) => checkResource(each, limits)))
      return machine.announce(checked)
    })
  }

  async withdraw(keys: Key | Key[], options: CallOptions = {}): Promise<void> {
    checkOptions('withdraw', options)
    const checked = listOf(keys).map((each) => checkKey(each, this.settings))
    await this.change('withdraw', options, (machine) => machine.withdraw(checked))
  }

  lookup(key: Key, options = {} as FindOptions & F): AsyncIterable<Match> {
    return this.find('lookup', options, (limits) => checkLookup(key, limits))
  }

  search(query: Query, options = {} as FindOptions & F): AsyncIterable<Match> {
    return this.find('search', options, (limits) => checkQuery(query, limits))
  }

  async join(type: string, options: CallOptions = {}): Promise<void> {
    checkOptions('join', options)
    const checked = checkType(type, this.settings)
    await this.change('join', options, (machine) => {
      this.recheck((limits) => checkType(checked, limits))
      return machine.join(checked)
    })
  }

  async leave(type: string, options: CallOptions = {}): Promise<void> {
    checkOptions('leave', options)
    const checked = checkType(type, this.settings)
    await this.change('leave', options, (machine) => machine.leave(checked))
  }

  members(type: string, options: CallOptions = {}): AsyncIterable<PeerInfo> {
    return this.calls.iterate<Contact, PeerInfo>('members', options, () => {
      checkOptions('members', options)
      const checked = checkType(type, this.settings)
      return {
        ask: (machine, sink) => {
          this.recheck((limits) => checkType(checked, limits))
          return machine.members(checked, sink)
        },
        convert: (contact) => this.peers.info(contact),
        authorOf: ({ peer }) => peer
      }
    })
  }

  types(options: CallOptions = {}): AsyncIterable<string> {
    return this.calls.iterate<string, string>('types', options, () => {
      checkOptions('types', options)
      return { ask: (machine, sink) => machine.types(sink), convert: (type) => type }
    })
  }

  async broadcast(data: Uint8Array, options: BroadcastOptions = {}): Promise<void> {
    checkOptions('broadcast', options, ['type'])
    const { type } = options
    const group = type === undefined ? undefined : checkType(type, this.settings)
    const checked = checkBroadcast(data, this.settings)
    await this.calls.perform('broadcast', options, (machine) => {
      this.recheck((limits) => {
        checkBroadcast(checked, limits)
        if (group !== undefined) checkType(group, limits)
      })
      return machine.broadcast(checked, group)
    })
  }

  status(): S {
    if (this.life === undefined) return dormantStatus(this.context)
    return this.life.runtime.status<S>(this.context.protocol.overlay, this.life.machine.status())
  }

  private providers(): Providers {
    return {
      announce: (resource, options) => this.announce(resource, options),
      withdraw: (key, options) => this.withdraw(key, options),
      status: () => this.status(),
      lookupIfJoined: (key, options) =>
        this.find('lookup', options as FindOptions & F, (limits) => ({
          ...checkLookup(key, limits),
          ifJoined: true
        })),
      holds: ({ type, value }) => {
        const { components, holdings } = this.context
        return holdings.of(type)?.get(components.peerId.toString(), value) !== undefined
      },
      forget: async ({ type, value }) => {
        this.context.holdings.remove(type, value)
        await this.context.store?.drain()
      }
    }
  }

  /** Checks a call's arguments again, once the node has joined, if its overlay has lower limits. */
  private recheck(check: (limits: Limits) => unknown): void {
    const limits = this.life?.runtime.overlayLimits.stricter
    try {
      if (limits !== undefined) check(limits)
    } catch (error) {
      const refusal = error as Error
      refusal.message += ". That is the overlay's limit, which is lower than this node's own"
      throw refusal
    }
  }

  /** A call that changes the holdings ends when the datastore has the change too. */
  private change(
    name: string,
    options: CallOptions,
    work: (machine: Machine<S, F>) => Task
  ): Promise<void> {
    const { store } = this.context
    return this.calls.perform(name, options, function* (machine) {
      yield* work(machine)
      if (store !== undefined) yield* store.save()
    })
  }

  private find(
    name: string,
    options: FindOptions & F,
    check: (limits: Limits) => { type: string; filter: Filter; ifJoined?: boolean }
  ): AsyncIterable<Match> {
    const matches = this.calls.iterate<Found, Match>(name, options, () => {
      checkQueryOptions(name, this.context.protocol, options)
      const { type, filter, ifJoined } = check(this.settings)
      const reader = new MatchReader(type, this.peers, this.settings)
      return {
        ifJoined,
        ask: (machine, sink) => {
          this.recheck(check)
          return reader.whole(machine.find(type, filter, sink, options))
        },
        convert: (found) => reader.read(found),
        authorOf: ({ holder }) => holder.peer,
        limit: checkLimit(options)
      }
    })
    return this.context.meter?.observe(matches) ?? matches
  }

  private async end(gracefully: boolean): Promise<void> {
    const { life, registration } = this
    this.cancelBegin?.()
    this.life = this.registration = this.cancelBegin = undefined
    if (life !== undefined) {
      const knownPeers = life.knownPeers()
      if (knownPeers.length > 0) this.remembered = knownPeers
      this.emit({ kind: 'status' })
      await life.end(gracefully)
    }
    await registration?.remove()
  }
}

/** A hole in an array becomes undefined, which is then refused. */
function listOf<T>(items: T | T[]): T[] {
  return Array.isArray(items) ? Array.from(items) : [items]
}
