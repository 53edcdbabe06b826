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
  /** How far the host's wall clock is ahead of the true time */
  clockErrorMs: () => number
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
  /** How far the steady clock is ahead of the true time. It begins at the wall clock's reading. */
  private steadyErrorMs: number
  /** This node, and the bootstrap peers that it has reached or found to be absent */
  private readonly resolved: Set<string>
  private asleepSince: number | undefined
  /** What came due while the process was frozen */
  private backlog: Record<'timers' | 'network', (() => void)[]> = { timers: [], network: [] }

  constructor(parts: ProcessParts<S>) {
    this.parts = parts
    this.self = contactOf(parts.peer)
    this.resolved = new Set([parts.peer])
    this.steadyErrorMs = parts.clockErrorMs()
    this.port = new Port(parts.network, parts.peer, {
      receive: (from, frame) => {
        this.handle('network', () => {
          parts.onFrame('received', from, frame)
          this.runtime.receive(from, frame)
        })
      },
      lost: (peer) => {
        this.handle('network', () => {
          this.runtime.lost(peer)
        })
      },
      meet: (peer) => {
        this.meet(peer)
      }
    })
    if (parts.settings.clientMode) this.port.refusesUntil = Infinity
    this.core = coreOf(parts.protocol)
    this.runtime = new this.core.Runtime(this, parts.settings)
    this.machine = parts.protocol.create(this.runtime, parts.holdings)
  }

  contact(): Contact {
    return this.self
  }

  now(): number {
    return this.parts.network.clock.now + this.steadyErrorMs
  }

  wallClock(): number {
    return this.parts.network.clock.now + this.parts.clockErrorMs()
  }

  random(): number {
    return this.parts.random.next()
  }

  after(ms: number, fire: () => void): Cancel {
    const { clock } = this.parts.network
    let wanted = true
    // Like a real timer it takes at least 1 ms, so no loop of sleeps can stop the clock
    const delayMs = ms > 1 ? ms : 1
    const dueAt = this.now() + delayMs
    const expire = (): void => {
      this.handle('timers', () => {
        if (!wanted) return
        // Timers run on the steady clock, so they stand still during a sleep
        if (dueAt - this.now() >= 1) timer = clock.after(dueAt - this.now(), expire)
        else fire()
      })
    }
    let timer = clock.after(delayMs, expire)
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

  congested(): boolean {
    return false
  }

  unsentBytes(): number {
    return 0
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
    if (asleep) this.asleepSince = this.parts.network.clock.now
  }

  thaw(): void {
    if (this.port.state !== 'frozen') return
    const { now } = this.parts.network.clock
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
}
