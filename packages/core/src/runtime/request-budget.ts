import type { Host } from './host.ts'
import type { Scheduler } from './scheduler.ts'
import type { Cancel } from './task.ts'

/** Requests of one peer and one method that may be in progress at once */
const SHARE = 128
/** With this many requests in progress for all peers together, each peer gets only `BUSY_SHARE` */
const BUSY_REQUESTS = 8192
const BUSY_SHARE = 4

const MAX_PEER_BYTES = 4 * 1024 * 1024
const MAX_BYTES = 64 * 1024 * 1024
const MIN_REQUEST_BYTES = 256

/** So many requests start from one queue before other events get a turn */
const BATCH = 8
/** How often a congested link is looked at */
const POLL_MS = 20

export interface IncomingRequest {
  peer: string
  method: number
  id: number
  /** The peer on whose link the reply will be sent. For a relayed request that is the relay. */
  link: string
  body: Uint8Array
  run(body: Uint8Array, done: () => void): void
}

/**
 * One peer's requests of one method. Each method has its own queue, so that one kind of request
 * cannot hold up another.
 */
interface RequestQueue {
  running: number
  waiting: Map<number, IncomingRequest>
}

/**
 * Limits the work that each peer can ask of this node. A request waits in a queue while its sender
 * has its full share in progress, or is behind in reading replies. If the queues are full, the
 * request is dropped, and its sender sends it again later.
 */
export class RequestBudget {
  private readonly host: Pick<Host, 'congested'>
  private readonly scheduler: Pick<Scheduler, 'after'>
  private readonly queues = new Map<string, RequestQueue>()
  private readonly blocked = new Map<string, RequestQueue>()
  private readonly peerBytes = new Map<string, number>()
  private bytes = 0
  private running = 0
  private timer: { ms: number; cancel: Cancel } | undefined

  constructor(host: Pick<Host, 'congested'>, scheduler: Pick<Scheduler, 'after'>) {
    this.host = host
    this.scheduler = scheduler
  }

  submit(request: IncomingRequest): void {
    const key = `${request.method} ${request.peer}`
    const queue = this.queues.get(key) ?? { running: 0, waiting: new Map() }
    if (queue.waiting.size === 0 && this.mayStart(queue, request)) {
      this.start(key, queue, request)
      return
    }
    const full =
      this.bytes >= MAX_BYTES || (this.peerBytes.get(request.peer) ?? 0) >= MAX_PEER_BYTES
    if (full || queue.waiting.has(request.id)) return
    // The body is copied, because it is a view that would keep a whole batch of frames in memory.
    queue.waiting.set(request.id, { ...request, body: new Uint8Array(request.body) })
    this.charge(request, 1)
    this.queues.set(key, queue)
    this.blocked.set(key, queue)
    this.wake(POLL_MS)
  }

  stop(): void {
    this.timer?.cancel()
    this.timer = undefined
  }

  private mayStart({ running }: RequestQueue, { link }: IncomingRequest): boolean {
    return (
      running < (this.running < BUSY_REQUESTS ? SHARE : BUSY_SHARE) && !this.host.congested(link)
    )
  }

  private start(key: string, queue: RequestQueue, request: IncomingRequest): void {
    this.queues.set(key, queue)
    queue.running++
    this.running++
    request.run(request.body, () => {
      queue.running--
      this.running--
      if (queue.waiting.size > 0) this.wake(0)
      else if (queue.running === 0) this.queues.delete(key)
    })
  }

  private charge({ peer, body }: IncomingRequest, sign: 1 | -1): void {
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
      for (const [key, queue] of this.blocked) this.advance(key, queue)
      if (this.blocked.size === 0) this.stop()
    })
    this.timer = { ms, cancel }
  }

  private advance(key: string, queue: RequestQueue): void {
    let started = 0
    for (const request of queue.waiting.values()) {
      if (!this.mayStart(queue, request)) return
      if (started++ === BATCH) return this.wake(0)
      queue.waiting.delete(request.id)
      this.charge(request, -1)
      this.start(key, queue, request)
    }
    this.blocked.delete(key)
  }
}
