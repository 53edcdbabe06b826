import type { Host } from './host.ts'
import type { Scheduler } from './scheduler.ts'
import type { Cancel } from './task.ts'

/** Requests of one peer and one method that may be in progress at once */
const SHARE = 128
/** With this many in progress for all peers, each gets the smaller share */
const CROWD = 8192
const CROWDED_SHARE = 4

const MAX_PEER_BYTES = 4 * 1024 * 1024
const MAX_BYTES = 64 * 1024 * 1024
const MIN_REQUEST_BYTES = 256

/** Of one line, before other events get their turn */
const BATCH = 8
/** How often a congested link is looked at */
const POLL_MS = 20

export interface Errand {
  peer: string
  method: number
  id: number
  /** The peer to which the reply will be sent: another, if it goes by way of a witness */
  link: string
  body: Uint8Array
  run(body: Uint8Array, done: () => void): void
}

/** One peer's requests of one method. With a line for each, no kind of request holds another up. */
interface Line {
  running: number
  waiting: Map<number, Errand>
}

/**
 * Each peer's budget of requests. One waits while its sender has its share in progress, or is behind
 * in reading replies. Beyond the room for waiting it is dropped, and its sender tries again.
 */
export class Desk {
  private readonly host: Host
  private readonly scheduler: Scheduler
  private readonly lines = new Map<string, Line>()
  private readonly blocked = new Map<string, Line>()
  private readonly peerBytes = new Map<string, number>()
  private bytes = 0
  private running = 0
  private timer: { ms: number; cancel: Cancel } | undefined

  constructor(host: Host, scheduler: Scheduler) {
    this.host = host
    this.scheduler = scheduler
  }

  submit(errand: Errand): void {
    const key = `${errand.method} ${errand.peer}`
    const line = this.lines.get(key) ?? { running: 0, waiting: new Map() }
    if (line.waiting.size === 0 && this.mayStart(line, errand)) {
      this.start(key, line, errand)
      return
    }
    const full = this.bytes >= MAX_BYTES || (this.peerBytes.get(errand.peer) ?? 0) >= MAX_PEER_BYTES
    if (full || line.waiting.has(errand.id)) return
    // The body is a view of a whole batch of frames, which it would keep alive
    line.waiting.set(errand.id, { ...errand, body: new Uint8Array(errand.body) })
    this.charge(errand, 1)
    this.lines.set(key, line)
    this.blocked.set(key, line)
    this.wake(POLL_MS)
  }

  stop(): void {
    this.timer?.cancel()
  }

  private mayStart({ running }: Line, { link }: Errand): boolean {
    return running < (this.running < CROWD ? SHARE : CROWDED_SHARE) && !this.host.congested(link)
  }

  private start(key: string, line: Line, errand: Errand): void {
    this.lines.set(key, line)
    line.running++
    this.running++
    errand.run(errand.body, () => {
      line.running--
      this.running--
      if (line.waiting.size > 0) this.wake(0)
      else if (line.running === 0) this.lines.delete(key)
    })
  }

  private charge({ peer, body }: Errand, sign: 1 | -1): void {
    const bytes = sign * Math.max(body.length, MIN_REQUEST_BYTES)
    const total = (this.peerBytes.get(peer) ?? 0) + bytes
    this.bytes += bytes
    if (total === 0) this.peerBytes.delete(peer)
    else this.peerBytes.set(peer, total)
  }

  private wake(ms: number): void {
    if (this.timer !== undefined && this.timer.ms <= ms) return
    this.timer?.cancel()
    const cancel = this.scheduler.after(ms, () => {
      this.timer = undefined
      this.wake(POLL_MS)
      for (const [key, line] of this.blocked) this.advance(key, line)
      if (this.blocked.size === 0) this.rest()
    })
    this.timer = { ms, cancel }
  }

  private rest(): void {
    this.stop()
    this.timer = undefined
  }

  private advance(key: string, line: Line): void {
    let started = 0
    for (const errand of line.waiting.values()) {
      if (!this.mayStart(line, errand)) return
      if (started++ === BATCH) return this.wake(0)
      line.waiting.delete(errand.id)
      this.charge(errand, -1)
      this.start(key, line, errand)
    }
    this.blocked.delete(key)
  }
}
