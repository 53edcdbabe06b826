import type {
  BootstrapState,
  Cancel,
  Contact,
  Holdings,
  Host,
  Machine,
  MachineEvent,
  Runtime,
  Settings,
  Signed,
  Status
} from '@libp2p-overlays/core/protocol'
import { coreOf, type Core, type SimProtocol } from './core.ts'
import type { Hardware } from './hardware.ts'
import type { HostClock } from './host-clock.ts'
import { LinkLimit } from './network/link-limit.ts'
import type { Network } from './network/network.ts'
import { contactOf, Port } from './network/port.ts'
import type { Random } from './random.ts'
import { isGenuine, signatureOf } from './signature.ts'

export interface ProcessParts<S extends Status> {
  peer: string
  network: Network
  random: Random
  protocol: SimProtocol<S>
  settings: Settings
  holdings: Holdings
  bootstrap: () => string[]
  hardware: Hardware
  clock: HostClock
  onFrame: (direction: 'sent' | 'received', peer: string, frame: Uint8Array) => void
  emit: (event: MachineEvent) => void
  fail: (error: unknown) => void
}

/** One life of a node: a state machine, and the `Host` that joins it to the virtual world. */
export class Process<S extends Status> implements Host {
  readonly port: Port
  /** An earlier version's runtime and machine have only the methods that they had then. */
  readonly core: Core
  readonly runtime: Runtime
  readonly machine: Machine<S>

  private readonly parts: ProcessParts<S>
  private readonly self: Contact
  private readonly linkLimit: LinkLimit | undefined
  /** How far the steady clock is ahead of the host's ticks. It begins at the wall clock's reading. */
  private steadyErrorMs: number
  /**
   * The driver of release 0.1.0 has one clock, which follows the wall clock forward. For such a machine,
   * this is how far that has put it ahead of the steady clock.
   */
  private followedMs: number | undefined
  /** Until then, a slow node is busy with the frames that it has received */
  private busyUntil = -Infinity
  /** This node, and the bootstrap peers that it has reached or found to be absent */
  private readonly resolved: Set<string>
  private asleepSince: number | undefined
  /** What came due while the process was frozen */
  private backlog: Record<'timers' | 'network', (() => void)[]> = { timers: [], network: [] }

  constructor(parts: ProcessParts<S>) {
    this.parts = parts
    this.self = contactOf(parts.peer)
    this.resolved = new Set([parts.peer])
    this.steadyErrorMs = parts.clock.wall() - parts.clock.ticks()
    const { bytesPerSecond = Infinity, frameMs = 0 } = parts.hardware
    const listener: Port['listener'] = {
      receive: (from, frame, writer) => {
        this.enqueue(frameMs, () => {
          writer.acknowledge(frame)
          parts.onFrame('received', from, frame)
          this.runtime.receive(from, frame)
        })
      },
      opened: () => this.linkLimit?.review(),
      lost: (peer) => {
        this.enqueue(0, () => {
          this.runtime.lost(peer)
        })
      },
      meet: (peer) => {
        this.meet(peer)
      }
    }
    this.port = new Port(parts.network, parts.peer, listener, bytesPerSecond / 1000)
    if (parts.settings.clientMode) this.port.refusesUntil = Infinity
    this.core = coreOf(parts.protocol)
    this.runtime = new this.core.Runtime(this, parts.settings)
    this.machine = parts.protocol.create(this.runtime, parts.holdings)
    if (!Object.hasOwn(this.runtime, 'wallClock')) this.followedMs = 0
    if (!parts.network.limitLinks) return
    this.linkLimit = new LinkLimit({
      port: this.port,
      maxLinks: parts.settings.maxLinks,
      after: (ms, fire) => this.after(ms, fire),
      needed: () => [...this.machine.status().links, ...this.awaitedPeers()],
      onShed: (peer) => this.runtime.endpoint.shed(peer)
    })
  }

  contact(): Contact {
    return this.self
  }

  now(): number {
    const steady = this.steady()
    if (this.followedMs === undefined) return steady
    this.followedMs = Math.max(this.followedMs, this.wallClock() - steady)
    return steady + this.followedMs
  }

  wallClock(): number {
    return this.parts.clock.wall()
  }

  random(): number {
    return this.parts.random.next()
  }

  after(ms: number, fire: () => void): Cancel {
    const { clock } = this.parts.network
    let wanted = true
    // Like a real timer it takes at least 1 ms, so no loop of sleeps can stop the clock
    const delayMs = ms > 1 ? ms : 1
    const dueAt = this.steady() + delayMs
    const expire = (): void => {
      this.handle('timers', () => {
        if (!wanted) return
        // Timers run on the steady clock, so they stand still during a sleep
        const leftMs = dueAt - this.steady()
        if (leftMs >= 1) timer = clock.after(this.parts.clock.trueMs(leftMs), expire)
        else fire()
      })
    }
    let timer = clock.after(this.parts.clock.trueMs(delayMs), expire)
    return () => {
      wanted = false
      clock.cancel(timer)
    }
  }

  send(to: Contact, frame: Uint8Array): void {
    if (this.port.state !== 'up') return
    this.parts.onFrame('sent', to.peer, frame)
    this.port.send(to, frame)
  }

  isOpen(peer: string): boolean {
    return this.port.isOpen(peer)
  }

  congested(peer: string): boolean {
    return this.port.congested(peer)
  }

  unsentBytes(peer: string): number {
    return this.port.unsentBytes(peer)
  }

  admits(_: string, done: (admitted: boolean) => void): void {
    done(true)
  }

  sign(kind: string, body: Uint8Array, done: (signature: Uint8Array) => void): void {
    done(signatureOf({ author: this.self.peer, kind, body }))
  }

  verify(signed: Signed, done: (genuine: boolean) => void): void {
    done(isGenuine(signed))
  }

  bootstrap(onFailure?: () => void): void {
    for (const peer of this.parts.bootstrap()) {
      if (peer === this.self.peer) continue
      const onOpen = (): void => {
        this.resolved.add(peer)
        this.meet(peer)
      }
      this.port.connect(contactOf(peer), onOpen, (absent) => {
        if (absent) this.resolved.add(peer)
        if (onFailure !== undefined) this.handle('network', () => this.runtime.enter(onFailure))
      })
    }
  }

  bootstrapState(): BootstrapState {
    const listed = this.parts.bootstrap()
    return { listed, unreached: listed.some((peer) => !this.resolved.has(peer)) }
  }

  emit(event: MachineEvent): void {
    this.parts.emit(event)
  }

  fail(error: unknown): void {
    this.parts.fail(error)
  }

  meet(peer: string): void {
    this.handle('network', () => {
      this.runtime.enter(() => {
        this.machine.met(contactOf(peer))
      })
    })
  }

  /** Runs an event now, or at the thaw, or never if the process has ended. */
  handle(source: 'timers' | 'network', event: () => void): void {
    if (this.port.state === 'up') event()
    else if (this.port.state === 'frozen') this.backlog[source].push(event)
  }

  /** @param asleep - Whether the steady clock stands still too */
  freeze(asleep = false): void {
    if (this.port.state !== 'up') return
    this.port.state = 'frozen'
    if (asleep) this.asleepSince = this.parts.clock.ticks()
  }

  thaw(): void {
    if (this.port.state !== 'frozen') return
    const now = this.parts.clock.ticks()
    this.steadyErrorMs -= now - (this.asleepSince ?? now)
    this.asleepSince = undefined
    const { timers, network } = this.backlog
    this.backlog = { timers: [], network: [] }
    this.port.state = 'up'
    // Which comes first depends on where in its loop the process was stopped
    const events = this.parts.random.chance(0.5) ? [...timers, ...network] : [...network, ...timers]
    for (const event of events) this.handle('timers', event)
  }

  end(state: 'closed' | 'dark'): void {
    this.port.shut(state)
    this.runtime.stop()
  }

  /** The driver of release 0.1.0 closes a link even if a reply is awaited on it. */
  private awaitedPeers(): string[] {
    const endpoint: Partial<Runtime['endpoint']> = this.runtime.endpoint
    return endpoint.awaitedPeers?.() ?? []
  }

  private steady(): number {
    return this.parts.clock.ticks() + this.steadyErrorMs
  }

  /** Runs an event of the network after those before it, and after the time that it takes. */
  private enqueue(takesMs: number, event: () => void): void {
    const { clock } = this.parts.network
    if (takesMs === 0 && this.busyUntil < clock.now) return this.handle('network', event)
    this.busyUntil = Math.max(this.busyUntil, clock.now) + takesMs
    clock.at(this.busyUntil, () => this.handle('network', event))
  }
}
