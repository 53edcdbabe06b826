import type { Query } from '@libp2p-overlays/core'
import type {
  Cancel,
  Contact,
  Filter,
  Found,
  Holdings,
  Key,
  Machine,
  MachineEvent,
  Resource,
  Settings,
  Sink,
  Status,
  Task
} from '@libp2p-overlays/core/protocol'
import { Call, type CallOptions, type Timeline } from './call.ts'
import { coreOf, type SimProtocol } from './core.ts'
import type { Hardware } from './hardware.ts'
import { HostClock } from './host-clock.ts'
import type { Network } from './network/network.ts'
import { Process } from './process.ts'
import type { Random } from './random.ts'

/** As long as the libp2p driver waits for `Machine.goodbye` */
export const GOODBYE_MS = 1200

/** Sees each frame as it is sent, whether or not it will arrive. */
export type Tap = (frame: { at: number; from: string; to: string; bytes: Uint8Array }) => void

/** What a node needs of the simulation. */
interface World<S extends Status> extends Timeline {
  readonly network: Network
  readonly random: Random
  readonly tap: Tap | undefined
  readonly onEvent: ((node: SimNode<S>, event: MachineEvent) => void) | undefined
  fail(error: Error): void
}

/** The rest of a `Simulation`. The released type of `SimNode`'s constructor names these members too. */
interface Controls<S extends Status> {
  readonly nodes: SimNode<S>[]
  readonly elapsedMs: number
  add(options?: NodeOptions<S>): SimNode<S>
  connect(from: SimNode<S>, to: SimNode<S>): void
  disconnect(from: SimNode<S>, to: SimNode<S>): void
  cut(a: SimNode<S>, b: SimNode<S>, options?: { oneWay?: boolean }): Cancel
  split(side: SimNode<S>[]): Cancel
  isolate(node: SimNode<S>): Cancel
  heal(): void
  after(ms: number, action: () => void): void
  run(ms: number): void
}

export interface NodeOptions<S extends Status = Status> {
  protocol?: SimProtocol<S>
  settings?: Partial<Settings>
  /** With none, the node starts as an overlay of one. */
  bootstrap?: SimNode<S>[]
  hardware?: Hardware
}

interface StartOptions<S extends Status> {
  empty?: boolean
  protocol?: SimProtocol<S>
}

/** Anything beyond `CallOptions` is the overlay's own, and is passed to `Machine.find`. */
type FindOptions = CallOptions & Record<string, unknown>

/** A peer, through all its lives. Calls start at once, and `wait` runs them to their end. */
export class SimNode<S extends Status = Status> {
  readonly peer: string
  /** The protocol of the present life or the last one */
  protocol: SimProtocol<S>
  settings: Settings
  /** Read at each attempt to join, so it can be changed while the node runs */
  bootstrap: SimNode<S>[]
  readonly messages: { from: string; type?: string; data: Uint8Array }[] = []
  /** The sender named by each `gap` event */
  readonly gaps: string[] = []
  readonly sent = { frames: 0, bytes: 0 }
  readonly received = { frames: 0, bytes: 0 }
  /** The present life or the last one, with its `runtime` and `machine` */
  process!: Process<S>

  private readonly simulation: World<S>
  private readonly chosenSettings: Partial<Settings> | undefined
  private readonly hardware: Hardware
  private readonly clock: HostClock
  private readonly calls = new Set<Pick<Call, 'end'>>()
  private holdings: Holdings
  private phase: 'running' | 'stopping' | 'down' = 'down'

  constructor(
    simulation: World<S> & Controls<S>,
    peer: string,
    options: NodeOptions<S> & { protocol: SimProtocol<S> }
  ) {
    this.simulation = simulation
    this.peer = peer
    this.hardware = options.hardware ?? {}
    const { clockDrift = 0, clockErrorMs = 0 } = this.hardware
    this.clock = new HostClock(simulation.network.clock, clockDrift, clockErrorMs)
    this.protocol = options.protocol
    this.chosenSettings = options.settings
    this.settings = this.settingsWithDefaults()
    this.bootstrap = options.bootstrap ?? []
    this.holdings = this.emptyHoldings()
  }

  get state(): 'running' | 'frozen' | 'stopping' | 'down' {
    return this.phase === 'running' && this.process.port.state === 'frozen' ? 'frozen' : this.phase
  }

  /** The peers to which a connection is open, standing or not. */
  get connections(): string[] {
    return this.process.port.linkedPeers()
  }

  status(): S {
    return this.process.runtime.status(this.protocol.overlay, this.process.machine.status())
  }

  ready(options?: CallOptions): Call {
    return this.call('ready', options, (machine) => machine.ready())
  }

  announce(resources: Resource | Resource[], options?: CallOptions): Call {
    return this.call('announce', options, (machine) => machine.announce([resources].flat()))
  }

  withdraw(keys: Key | Key[], options?: CallOptions): Call {
    return this.call('withdraw', options, (machine) => machine.withdraw([keys].flat()))
  }

  join(type: string, options?: CallOptions): Call {
    return this.call('join', options, (machine) => machine.join(type))
  }

  leave(type: string, options?: CallOptions): Call {
    return this.call('leave', options, (machine) => machine.leave(type))
  }

  lookup({ type, value }: Key, options: FindOptions = {}): Call<Found> {
    return this.call('lookup', options, (machine, sink) =>
      machine.find(type, { exact: value }, sink, options)
    )
  }

  search({ type, range, ...rest }: Query, options: FindOptions = {}): Call<Found> {
    const filter = { ...rest, min: boundOf(range?.min), max: boundOf(range?.max) }
    return this.call('search', options, (machine, sink) =>
      machine.find(type, filter, sink, options)
    )
  }

  members(type: string, options?: CallOptions): Call<Contact> {
    return this.call('members', options, (machine, sink) => machine.members(type, sink))
  }

  types(options?: CallOptions): Call<string> {
    return this.call('types', options, (machine, sink) => machine.types(sink))
  }

  broadcast(data: Uint8Array, options?: CallOptions & { type?: string }): Call {
    return this.call('broadcast', options, (machine) => machine.broadcast(data, options?.type))
  }

  /**
   * Begins a new life. Holdings outlive a `stop`, unless `empty` is set, but never a `crash`.
   * Another `protocol` stands for an upgrade, which takes a new process and so also starts empty.
   */
  start({ empty = false, protocol = this.protocol }: StartOptions<S> = {}): void {
    if (this.phase !== 'down') throw new Error(`${this.peer} is ${this.state}, so it cannot start`)
    const upgraded = protocol !== this.protocol
    this.protocol = protocol
    if (upgraded) this.settings = this.settingsWithDefaults()
    if (upgraded || empty) this.holdings = this.emptyHoldings()
    const { simulation, peer, settings } = this
    this.phase = 'running'
    this.process = new Process({
      peer,
      protocol,
      settings,
      holdings: this.holdings,
      network: simulation.network,
      random: simulation.random.fork(),
      bootstrap: () => this.bootstrap.map((node) => node.peer),
      hardware: this.hardware,
      clock: this.clock,
      onFrame: (direction, to, bytes) => {
        this[direction].frames++
        this[direction].bytes += bytes.length
        if (direction === 'sent') simulation.tap?.({ at: simulation.now, from: peer, to, bytes })
      },
      emit: (event) => {
        this.record(event)
      },
      fail: (error) => {
        simulation.fail(new Error(`${peer} failed: ${String(error)}`, { cause: error }))
      }
    })
    this.process.runtime.enter(() => {
      this.process.machine.start(this.bootstrap.length === 0 || this.bootstrap.includes(this))
    })
  }

  /** Begins a graceful stop, which is over within 1.2 s. */
  stop(): void {
    if (this.phase !== 'running') return
    const { process } = this
    const { core, runtime, machine } = process
    process.thaw()
    this.endCalls('stopping')
    runtime.run(core.within(GOODBYE_MS, machine.goodbye()), (outcome) => {
      if (!outcome.ok) process.fail(outcome.error)
      for (const peer of this.connections) runtime.endpoint.bye(peer)
      process.end('closed')
      this.phase = 'down'
    })
  }

  /** Kills the process, which resets its links. A `silent` crash is a loss of power: it does not. */
  crash({ silent = false } = {}): void {
    if (this.phase === 'down') return
    this.process.end(silent ? 'dark' : 'closed')
    this.holdings = this.emptyHoldings()
    this.endCalls('down')
  }

  /**
   * Holds back the node's timers, frames and calls until `thaw`. A computer that is `asleep` also
   * stops its steady clock, so that only its wall clock shows how long it was away.
   */
  freeze({ asleep = false } = {}): void {
    this.process.freeze(asleep)
  }

  thaw(): void {
    this.process.thaw()
  }

  /** Puts the host's wall clock forward, or back if `ms` is negative. That outlasts a restart. */
  stepClock(ms: number): void {
    this.clock.step(ms)
  }

  /** Refuses new connections for a while. Those that are open stay so. */
  refuseDials(ms: number): void {
    const { port } = this.process
    port.refusesUntil = Math.max(port.refusesUntil, this.simulation.now + ms)
  }

  private settingsWithDefaults(): Settings {
    return { ...coreOf(this.protocol).DEFAULT_SETTINGS, ...this.chosenSettings }
  }

  private emptyHoldings(): Holdings {
    const { Holdings } = coreOf(this.protocol)
    return new Holdings(this.peer, this.settings)
  }

  private call<T>(
    name: string,
    options: CallOptions | undefined,
    body: (machine: Machine<S>, sink: Sink<T>) => Task
  ): Call<T> {
    const call = new Call<T>(this.simulation, `${name} on ${this.peer}`, options ?? {})
    this.calls.add(call)
    call.onEnd(() => this.calls.delete(call))
    if (this.phase === 'running') call.begin(this.process, body)
    else call.end('stopped')
    return call
  }

  private endCalls(phase: 'stopping' | 'down'): void {
    this.phase = phase
    for (const call of this.calls) call.end('stopped')
  }

  private record(event: MachineEvent): void {
    if (event.kind === 'message') this.messages.push(event)
    if (event.kind === 'gap') this.gaps.push(event.from)
    this.simulation.onEvent?.(this, event)
  }
}

function boundOf(bound: string | number | undefined): Filter['min'] {
  if (bound === undefined) return undefined
  return typeof bound === 'number' ? { number: bound } : { text: bound }
}
