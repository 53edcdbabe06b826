import {
  InvalidMessageError,
  StreamBufferError,
  StreamResetError,
  TimeoutError,
  type Connection,
  type Stream
} from '@libp2p/interface'
import { OPEN_TIMEOUT_MS } from '../dial/index.ts'
import type { Clock } from '../platform/index.ts'
import { joinFrames } from './framing.ts'
import { Inbox } from './inbox.ts'

const CLOSE_TIMEOUT_MS = 1000

/** A link is given up when the peer has left more unread than this many frames of the largest size */
const MAX_QUEUED_FRAMES = 16
/** While a peer has left this much unread, its requests are not served */
const CONGESTED_BYTES = 4 * 1024 * 1024
/** Bounds the copy that is made for one write */
const BATCH_BYTES = 1024 * 1024

export interface LinkOwner {
  clock: Clock
  maxFrameBytes: number
  onFrame(link: Link, frame: Uint8Array): void
  onOpen(link: Link): void
  /** Called once, when the link takes no more frames. It is never called from within `send`. */
  onLost(link: Link, error: Error | undefined): void
  /** Called after that, when the link's streams have closed too */
  onClosed(link: Link): void
}

/**
 * The frames to and from one peer. There is one stream, or two if both ends opened one at the same
 * moment. Both are read, but each end writes to only one, so that its frames stay in order.
 */
export class Link {
  readonly peer: string
  /** The peer's addresses, from the latest contact that had any */
  addresses: string[] = []
  state: 'new' | 'dialling' | 'negotiating' | 'open' | 'closing' | 'closed' = 'new'
  /** Whether the peer has opened a stream or written to one */
  answered = false
  /** Whether one end has closed it on purpose */
  retired = false
  /** Whether it writes to a connection that a relay will cut */
  limited = false
  /** Whether the peer has said that the connection may stay open after this link */
  peerHasRoom = false
  usedAt: number

  private readonly owner: LinkOwner
  private readonly streams = new Map<Stream, Inbox>()
  private readonly opening = new AbortController()
  private readonly outcome = Promise.withResolvers<Error | undefined>()
  private writer: Stream | undefined
  private queue: Uint8Array[] = []
  private queuedBytes = 0
  private flushing = false
  private failure: Error | undefined
  private timer: ReturnType<typeof setTimeout>

  constructor(peer: string, owner: LinkOwner) {
    this.peer = peer
    this.owner = owner
    this.usedAt = owner.clock.now()
    this.timer = this.limit(OPEN_TIMEOUT_MS, 'open')
  }

  /** Aborts once there is no more point in dialling. */
  get signal(): AbortSignal {
    return this.opening.signal
  }

  /** Resolves once the link is open, or with the reason why it never will be. */
  get opened(): Promise<Error | undefined> {
    return this.outcome.promise
  }

  get congested(): boolean {
    return this.queuedBytes >= CONGESTED_BYTES
  }

  get unsentBytes(): number {
    return this.queuedBytes
  }

  send(frame: Uint8Array): void {
    const { maxFrameBytes } = this.owner
    if (frame.length > maxFrameBytes) {
      this.failure ??= new InvalidMessageError(
        `A frame of ${frame.length} bytes is over the limit of ${maxFrameBytes}`
      )
    } else if (this.queuedBytes + frame.length > MAX_QUEUED_FRAMES * maxFrameBytes) {
      this.failure ??= new StreamBufferError(`The peer has left ${this.queuedBytes} bytes unread`)
    } else if (this.failure === undefined) {
      this.queue.push(frame)
      this.queuedBytes += frame.length
    }
    this.flushSoon()
  }

  attach(stream: Stream, connection: Connection): void {
    if (this.state === 'closing' || this.state === 'closed' || stream.status !== 'open') {
      const error = new StreamResetError('The link closed while it was being opened')
      stream.abort(error)
      this.abort(error)
      return
    }
    this.read(stream)
    if (stream.direction === 'inbound') {
      this.answered = true
      // The peer may have seen this end's stream already, and counts on it being the one written to
      if (this.state !== 'new' && this.state !== 'dialling') return
    }
    this.state = 'open'
    this.writer = stream
    this.limited = connection.limits !== undefined
    stream.addEventListener('drain', this.flushSoon)
    this.settle(undefined)
    this.owner.onOpen(this)
    this.flushSoon()
  }

  /** Writes what is queued, and reads on until the peer has closed its end too. */
  close(): void {
    if (this.state === 'closing' || this.state === 'closed') return
    if (this.state !== 'open') {
      this.abort(new StreamResetError('The link was closed before it had opened'))
      return
    }
    if (this.queue.length > 0) this.write(this.queue.splice(0))
    if (this.state !== 'open') return
    this.state = 'closing'
    this.retired = true
    this.timer = this.limit(CLOSE_TIMEOUT_MS, 'close')
    this.owner.onLost(this, undefined)
    for (const stream of this.streams.keys()) stream.close().catch(this.abort)
  }

  readonly abort = (error: Error): void => {
    if (this.state === 'closed') return
    const reported = this.state === 'closing'
    this.state = 'closed'
    this.queue = []
    this.settle(error)
    for (const [stream, inbox] of this.streams) {
      inbox.end()
      stream.abort(error)
    }
    if (!reported) this.owner.onLost(this, error)
    this.owner.onClosed(this)
  }

  private read(stream: Stream): void {
    stream.addEventListener('message', () => {
      this.answered = true
      this.usedAt = this.owner.clock.now()
    })
    const inbox = new Inbox(stream, {
      maxFrameBytes: this.owner.maxFrameBytes,
      onFrame: (frame) => this.owner.onFrame(this, frame),
      onError: this.abort
    })
    this.streams.set(stream, inbox)
    stream.addEventListener('close', ({ error }) => {
      const closed = (): void => {
        inbox.end()
        this.streams.delete(stream)
        if (this.state === 'closing' && this.streams.size > 0) return
        this.abort(error ?? new StreamResetError('The stream closed'))
      }
      if (error === undefined) inbox.finish(closed)
      else closed()
    })
    const close = (): void => {
      inbox.finish(() => this.close())
    }
    stream.addEventListener('remoteCloseWrite', close)
    // A microtask later, what the stream had buffered has been read
    if (stream.remoteWriteStatus === 'closed') queueMicrotask(close)
  }

  private readonly flushSoon = (): void => {
    if (this.flushing) return
    this.flushing = true
    queueMicrotask(this.flush)
  }

  private readonly flush = (): void => {
    this.flushing = false
    if (this.failure !== undefined) this.abort(this.failure)
    while (
      this.state === 'open' &&
      this.queue.length > 0 &&
      this.writer?.writableNeedsDrain !== true
    ) {
      let count = 0
      for (let bytes = 0; count < this.queue.length && bytes < BATCH_BYTES; count++) {
        bytes += (this.queue[count] as Uint8Array).length
      }
      this.write(this.queue.splice(0, count))
    }
  }

  private write(frames: Uint8Array[]): void {
    for (const { length } of frames) this.queuedBytes -= length
    this.usedAt = this.owner.clock.now()
    try {
      this.writer?.send(joinFrames(frames))
    } catch (error) {
      this.abort(error as Error)
    }
  }

  private settle(error: Error | undefined): void {
    clearTimeout(this.timer)
    this.outcome.resolve(error)
    this.opening.abort(error)
  }

  private limit(ms: number, step: string): ReturnType<typeof setTimeout> {
    return setTimeout(() => {
      this.abort(new TimeoutError(`The link did not ${step} within ${ms} ms`))
    }, ms)
  }
}
