import type { Clock, Timer } from '../clock.ts'
import type { Random } from '../random.ts'

/** How long libp2p's connection monitor takes to give up on a connection that carries nothing */
const TIMEOUT_MS = [10_000, 15_000] as const
const JITTER = 0.2

type Segment = Uint8Array | 'reset'

/** What a link needs of the network. */
export interface Medium {
  readonly clock: Clock
  readonly random: Random
  readonly idleMs: number
  readonly stalled: Set<LinkEnd>
  carries(from: string, to: string): boolean
}

/** What a link needs of the port at each of its ends. */
interface LinkOwner {
  readonly peer: string
  readonly listener: { receive(from: string, frame: Uint8Array): void }
  unlink(end: LinkEnd): void
}

/**
 * One end of a connection, and what it has written. As with TCP, the far end reads a prefix of
 * that, and the two ends learn at different times that the connection is gone.
 */
export class LinkEnd {
  readonly port: LinkOwner
  readonly far: LinkEnd

  private readonly network: Medium
  private readonly latencyMs: number
  private open = true
  private lastArrivalAt: number
  private stall: { segments: Segment[]; timeout: Timer } | undefined

  /** Makes both ends. */
  constructor(network: Medium, latencyMs: number, port: LinkOwner, far: LinkOwner | LinkEnd) {
    this.network = network
    this.latencyMs = latencyMs
    this.port = port
    this.lastArrivalAt = network.clock.now
    if (far instanceof LinkEnd) {
      this.far = far
    } else {
      this.far = new LinkEnd(network, latencyMs, far, this)
      this.closeWhenIdle()
    }
  }

  write(segment: Segment): void {
    const { clock, random } = this.network
    const dueAt = clock.now + this.latencyMs * (1 + JITTER * random.next())
    this.lastArrivalAt = Math.max(this.lastArrivalAt, dueAt)
    clock.at(this.lastArrivalAt, () => {
      if (this.stall === undefined && this.isClear()) this.land(segment)
      else this.hold(segment)
    })
  }

  /** Closes this end. The far one hears of it after the frames that are under way. */
  close(): void {
    if (this.open) this.write('reset')
    this.drop()
  }

  /** Closes this end, and sends no word of it. */
  drop(): void {
    if (!this.open) return
    this.open = false
    this.port.unlink(this)
  }

  /** Tries the held frames again, now that the network has changed. */
  retransmit(): void {
    this.network.clock.after(this.latencyMs, () => {
      if (!this.isClear()) return
      const segments = this.endStall()
      // Nobody is left to send them again
      if (!this.open && segments.length > 0) this.far.drop()
      else for (const segment of segments) this.land(segment)
    })
  }

  private isClear(): boolean {
    return this.network.carries(this.port.peer, this.far.port.peer)
  }

  private land(segment: Segment): void {
    if (segment === 'reset') this.far.drop()
    else if (this.far.open) this.far.port.listener.receive(this.port.peer, segment)
    else if (this.open) this.far.write('reset')
  }

  private hold(segment: Segment): void {
    const { clock, random, stalled } = this.network
    this.stall ??= {
      segments: [],
      timeout: clock.after(random.between(...TIMEOUT_MS), () => {
        this.endStall()
        this.drop()
        this.far.drop()
      })
    }
    this.stall.segments.push(segment)
    stalled.add(this)
  }

  private endStall(): Segment[] {
    const { stall, network } = this
    this.stall = undefined
    network.stalled.delete(this)
    network.clock.cancel(stall?.timeout)
    return stall?.segments ?? []
  }

  private closeWhenIdle(): void {
    const { clock, idleMs } = this.network
    const idleAt = Math.max(this.lastArrivalAt, this.far.lastArrivalAt) + idleMs
    if (idleAt <= clock.now) {
      this.close()
      this.far.close()
    } else if (this.open || this.far.open) {
      clock.at(idleAt, () => {
        this.closeWhenIdle()
      })
    }
  }
}
