import { TypedEventEmitter, type Logger } from '@libp2p/interface'
import type { OverlayEvents, Status } from '../interface.ts'
import type { MachineEvent } from '../runtime/index.ts'
import { warn } from '../validation/index.ts'
import type { Peers } from './addresses/index.ts'

type Listener = EventListenerOrEventListenerObject

/** Passes a machine's events on to the application, once the machine has finished its step. */
export abstract class Emitter<S extends Status> extends TypedEventEmitter<OverlayEvents<S>> {
  protected readonly log: Logger
  protected readonly peers: Peers
  private readonly guards = new WeakMap<Listener, EventListener>()
  private statusChanged = false

  constructor(log: Logger, peers: Peers) {
    super()
    this.log = log
    this.peers = peers
  }

  abstract status(): S

  override addEventListener(type: string, listener: unknown, options?: unknown): void {
    super.addEventListener(type as 'gap', this.guard(listener), options as AddEventListenerOptions)
  }

  override removeEventListener(type: string, listener?: unknown, options?: unknown): void {
    super.removeEventListener(type as 'gap', this.guard(listener), options as EventListenerOptions)
  }

  protected emit(event: MachineEvent): void {
    if (event.kind === 'warning') return warn(event.message)
    if (this.listenerCount(event.kind) === 0) return
    if (event.kind === 'status') return this.emitStatus()
    const from = this.peers.id(event.from)
    if (from === undefined) return
    // The data is copied, because the machine keeps it for repairs, and because it is a view of a
    // larger buffer.
    const detail =
      event.kind === 'gap'
        ? { from }
        : {
            from,
            ...(event.type === undefined ? {} : { type: event.type }),
            data: new Uint8Array(event.data)
          }
    queueMicrotask(() => this.safeDispatchEvent(event.kind, { detail }))
  }

  private emitStatus(): void {
    if (this.statusChanged) return
    this.statusChanged = true
    queueMicrotask(() => {
      this.statusChanged = false
      this.safeDispatchEvent('status', { detail: this.status() })
    })
  }

  /**
   * Node ends the process when a listener throws. Any member can send a message that a listener
   * chokes on, and other peers depend on this one, so the error is logged instead.
   */
  private guard(candidate: unknown): EventListener | null {
    if (candidate === null || candidate === undefined) return null
    const listener = candidate as Listener
    const report = (error: unknown): void => this.log.error('a listener threw - %e', error)
    const guarded: EventListener =
      this.guards.get(listener) ??
      ((event) => {
        try {
          const result: unknown =
            typeof listener === 'function' ? listener(event) : listener.handleEvent(event)
          if (result instanceof Promise) result.catch(report)
        } catch (error) {
          report(error)
        }
      })
    this.guards.set(listener, guarded)
    return guarded
  }
}
