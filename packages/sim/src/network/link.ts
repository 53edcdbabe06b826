import type { Clock, Timer } from '../clock.ts'
import type { Random } from '../random.ts'

/** How long libp2p's connection monitor takes to give up on a connection that carries nothing */
const TIMEOUT_MS = [10_000, 15_000] as const
const JITTER = 0.2
/** TCP's first wait for a lost packet, which doubles with each further loss */
const RETRANSMIT_MS = 200
/** So loss delays a frame by at most 1.4 s. Longer losses are cuts. */
const MAX_RETRANSMITS = 3
/** What a stream takes before its reader has read any, as in yamux */
const WINDOW_BYTES = 256 * 1024

type Segment = Uint8Array | 'reset'

/** What a link needs of the network. */
export interface Medium {
  readonly clock: Clock
  readonly random: Random
  readonly idleMs: number
  readonly stalled: Set<LinkEnd>
  carries(from: string, to: string): boolean
  lossOf(from: string, to: string): number
}

/** What a link needs of the port at each of its ends. */
interface LinkOwner {
  readonly peer: string
  readonly listener: { receive(from: string, frame: Uint8Array, writer: LinkEnd): void }
  readonly bytesPerMs: number
  shareOf(direction: 'up' | 'down', end: LinkEnd): number
  unlink(end: LinkEnd): void
}

/**
 * One end of a connection, and what it has written. As with TCP, the far end reads a prefix of
 * that, and the two ends learn at different times that the connection is gone.
 */
export class LinkEnd {
  readonly port: LinkOwner
  readonly far: LinkEnd
  /** Until then, what this end has written takes up bandwidth */
  busyUntil = -Infinity
  /** When this end last wrote or received a frame */
  usedAt: number

  private readonly network: Medium
  private readonly latencyMs: number
  private open = true
  /** It has closed, but reads on until the far end has too */
  private draining = false
  private unreadBytes = 0
  private lastArrivalAt: number
  private stall: { segments: Segment[]; timeout: Timer } | undefined

  /** Makes both ends. */
  constructor(network: Medium, latencyMs: number, port: LinkOwner, far: LinkOwner | LinkEnd) {
    this.network = network
    this.latencyMs = latencyMs
    this.port = port
    this.lastArrivalAt = this.usedAt = network.clock.now
    if (far instanceof LinkEnd) {
      this.far = far
    } else {
      this.far = new LinkEnd(network, latencyMs, far, this)
      this.closeWhenIdle()
    }
  }

  /** What the stream has not taken yet. Between two ends of unlimited bandwidth, it takes everything. */
  get unsentBytes(): number {
    return this.isLimited ? Math.max(0, this.unreadBytes - WINDOW_BYTES) : 0
  }

  private get isLimited(): boolean {
    return this.port.bytesPerMs < Infinity || this.far.port.bytesPerMs < Infinity
  }

  write(segment: Segment): void {
    const { clock, random } = this.network
    const bytes = segment === 'reset' ? 0 : segment.length
    this.usedAt = clock.now
    this.unreadBytes += bytes
    const dueAt =
      this.transmit(bytes) + this.latencyMs * (1 + JITTER * random.next()) + this.lossMs()
    this.lastArrivalAt = Math.max(this.lastArrivalAt, dueAt)
    clock.at(this.lastArrivalAt, () => {
      if (this.stall === undefined && this.isClear()) this.land(segment)
      else this.hold(segment)
    })
  }

  /** The far end's process has read a frame that this end wrote. */
  acknowledge(frame: Uint8Array): void {
    this.unreadBytes -= frame.length
  }

  /** Closes this end as the driver does, which loses no frame that is under way to it. */
  retire(): void {
    this.close()
    this.draining = true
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

  /** Returns when the last of these bytes has left. The busy links of a port share its bandwidth evenly. */
  private transmit(bytes: number): number {
    const { now } = this.network.clock
    if (!this.isLimited) return now
    const { far, port } = this
    const bytesPerMs = Math.min(port.shareOf('up', this), far.port.shareOf('down', far))
    return (this.busyUntil = Math.max(this.busyUntil, now) + bytes / bytesPerMs)
  }

  private lossMs(): number {
    const { network } = this
    const loss = network.lossOf(this.port.peer, this.far.port.peer)
    let lost = 0
    while (loss > 0 && lost < MAX_RETRANSMITS && network.random.chance(loss)) lost++
    return RETRANSMIT_MS * (2 ** lost - 1)
  }

  private isClear(): boolean {
    return this.network.carries(this.port.peer, this.far.port.peer)
  }

  private land(segment: Segment): void {
    const { far } = this
    if (segment === 'reset') {
      far.drop()
    } else if (far.open || far.draining) {
      far.usedAt = this.network.clock.now
      far.port.listener.receive(this.port.peer, segment, this)
    } else if (this.open) {
      far.write('reset')
    }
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
