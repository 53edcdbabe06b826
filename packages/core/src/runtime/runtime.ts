import type { Counters, Status } from '../interface.ts'
import { Crowding } from './crowding.ts'
import { Detector } from './detector.ts'
import { Endpoint } from './endpoint.ts'
import type { Host } from './host.ts'
import { KnownPeers } from './known-peers.ts'
import { limitChecker } from './message-limits.ts'
import { OverlayLimits } from './overlay-limits.ts'
import { PeerLimits } from './peer-limits.ts'
import { RelayAuth } from './relay-auth.ts'
import { Scheduler, TaskScope } from './scheduler.ts'
import type { Settings } from './settings.ts'
import { Signer } from './signer.ts'
import { sleep, type Cancel, type Outcome, type Task } from './task.ts'
import { timingOf, type Timing } from './timing.ts'
import { WallClock } from './wall-clock.ts'

const FIRST_RETRY_MS = 5

/** What a machine adds to the status that the runtime knows by itself. */
export type MachineStatus<S extends Status> = Omit<S, 'overlay' | 'name' | 'counters'>

/**
 * The services that a state machine uses, for one life of a node, which lasts from a start to the
 * next stop. A driver tells the runtime of frames and lost links, and runs the machine's calls on it.
 */
export class Runtime {
  readonly host: Host
  readonly settings: Settings
  readonly timing: Timing
  /** This node's peer id */
  readonly peer: string
  readonly counters: Counters = { sent: 0, received: 0, copies: 0, delivered: 0, takeovers: 0 }
  readonly knownPeers: KnownPeers
  readonly crowding: Crowding
  readonly detector: Detector
  readonly endpoint: Endpoint
  readonly signer: Signer
  readonly overlayLimits: OverlayLimits
  readonly peerLimits: PeerLimits = new PeerLimits((...request) => this.endpoint.ask(...request))
  readonly wallClock: WallClock
  /** Called first after this process was paused, with the least time that the pause can have lasted */
  onPause: (ms: number) => void = () => {}
  /** Called next, if the pause or a sleep was so long that others may have declared this node dead */
  onWake: () => void = () => {}
  /**
   * Called with the first frame after this node was cut off for so long that it may have declared
   * live peers dead
   */
  onReturn: () => void = () => {}
  /**
   * Called when a link has closed or failed to open. The peer may have restarted by the time of the
   * next link.
   */
  onLost: (peer: string) => void = () => {}

  private readonly scheduler: Scheduler
  private lastEvent: { at: number; atWithSleep: number }
  private lastFrameAt = Infinity
  private lastStamp = 0

  constructor(host: Host, settings: Settings) {
    const timing = timingOf(settings)
    const knownPeers = new KnownPeers(host)
    const scheduler = new Scheduler(host, () => this.noticePause())
    const detector = new Detector({
      host,
      scheduler,
      timing,
      knownPeers,
      ping: (to, via) => {
        this.endpoint.ping(to, via)
      }
    })
    const signer = new Signer(host)

    this.host = host
    this.settings = settings
    this.timing = timing
    this.peer = host.contact().peer
    this.knownPeers = knownPeers
    this.crowding = new Crowding(host)
    this.detector = detector
    this.signer = signer
    this.overlayLimits = new OverlayLimits(host, settings)
    this.endpoint = new Endpoint({
      host,
      scheduler,
      detector,
      crowding: this.crowding,
      peerLimits: this.peerLimits,
      relayAuth: new RelayAuth({ self: this.peer, signer, stamp: () => this.stamp() }),
      counters: this.counters,
      isWithinLimits: limitChecker(settings),
      relays: () => !settings.clientMode
    })
    this.scheduler = scheduler
    this.wallClock = new WallClock(host, timing.failureMs)
    this.lastEvent = { at: host.now(), atWithSleep: this.wallClock.nowWithSleep() }
    this.run(this.tick())
  }

  receive(from: string, frame: Uint8Array): void {
    this.scheduler.enter(() => {
      const { cutOffMs, cutOffSuspicionMs } = this.timing
      const now = this.host.now()
      const cutOff = now - this.lastFrameAt >= cutOffMs
      this.lastFrameAt = now
      if (cutOff && now - this.detector.suspectedAt < cutOffSuspicionMs) {
        this.detector.extendDeadlines()
        this.onReturn()
      }
      this.endpoint.receive(from, frame)
    })
  }

  lost(peer: string): void {
    this.scheduler.enter(() => {
      this.detector.lost(peer)
      this.peerLimits.lost(peer)
      this.onLost(peer)
    })
  }

  /** Runs code that touches the machine, such as `Machine.met`, from outside. */
  enter(event: () => void): void {
    this.scheduler.enter(event)
  }

  /** Starts a task. If this is called from outside an event, `done` may be called before it returns. */
  run<T>(task: Task<T>, done?: (outcome: Outcome<T>) => void): Cancel {
    return this.scheduler.spawn(task, done)
  }

  scope(): TaskScope {
    return new TaskScope(this.scheduler)
  }

  /** Cancels every task and timer. */
  stop(): void {
    this.scheduler.stop()
    this.detector.stop()
    this.endpoint.stop()
  }

  status<S extends Status>(overlay: string, own: MachineStatus<S>): S {
    return { overlay, name: this.settings.name, ...own, counters: { ...this.counters } } as S
  }

  /**
   * Returns a number that is higher than all earlier stamps of this life. It is usually higher than
   * those from before a restart too, but not if the wall clock was put back, so a receiver must not
   * rely on that.
   */
  stamp(): number {
    return (this.lastStamp = Math.max(this.lastStamp + 1, Math.floor(this.host.now() * 1000)))
  }

  /** A positive 32-bit number that is unlikely to be drawn again. */
  nonce(): number {
    return 1 + Math.floor(this.host.random() * (2 ** 32 - 1))
  }

  /**
   * Waits before a retry. The wait doubles with each attempt up to a cap, and has jitter so that many
   * nodes do not retry together.
   */
  backoff(attempt: number, capMs = this.timing.maxBackoffMs): Task {
    return sleep(Math.min(FIRST_RETRY_MS * 2 ** attempt, capMs) * (0.5 + this.host.random() / 2))
  }

  private noticePause(): void {
    const { heartbeatMs, longPauseMs } = this.timing
    const last = this.lastEvent
    this.lastEvent = { at: this.host.now(), atWithSleep: this.wallClock.nowWithSleep() }
    const idleMs = this.lastEvent.at - last.at
    if (idleMs >= heartbeatMs + 1) this.onPause(idleMs - heartbeatMs)
    if (this.lastEvent.atWithSleep - last.atWithSleep >= longPauseMs) this.onWake()
  }

  /** Causes an event in each heartbeat, so that a longer time without one can only be a pause. */
  private *tick(): Task {
    for (;;) yield* sleep(this.timing.heartbeatMs)
  }
}
