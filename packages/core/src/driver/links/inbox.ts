import type { Stream } from '@libp2p/interface'
import { FrameReader } from './framing.ts'

/** For how long one peer's frames may hold the event loop before all others have had a turn */
const SLICE_MS = 10
/** A pause of this length between a peer's frames counts as a turn for the other peers */
const IDLE_MS = 1
/** With more than this read but not yet handled, the stream is paused */
const MAX_BACKLOG_BYTES = 1024 * 1024
/** How much may still arrive after a pause, which is yamux's largest window */
const MAX_WINDOW_BYTES = 16 * 1024 * 1024

interface Parts {
  maxFrameBytes: number
  onFrame(frame: Uint8Array): void
  onError(error: Error): void
}

/** Reads one stream within its peer's budget of time and bytes. A fast peer is slowed, never dropped. */
export class Inbox {
  private readonly stream: Stream
  private readonly parts: Parts
  private readonly reader: FrameReader
  private chunks: Uint8Array[] = []
  private bytes = 0
  private spentMs = 0
  private workedAt = 0
  private timer: ReturnType<typeof setTimeout> | undefined
  private onEmpty: (() => void) | undefined
  private resuming = false
  private ended = false

  constructor(stream: Stream, parts: Parts) {
    this.stream = stream
    this.parts = parts
    this.reader = new FrameReader(parts.maxFrameBytes)
    stream.maxReadBufferLength = Math.max(stream.maxReadBufferLength, MAX_WINDOW_BYTES)
    stream.addEventListener('message', ({ data }) => {
      if (this.ended) return
      if (data instanceof Uint8Array) this.chunks.push(data)
      else for (const chunk of data) this.chunks.push(chunk)
      this.bytes += data.byteLength
      if (this.timer === undefined) this.work()
      this.holdIfBehind()
    })
  }

  /**
   * Call this when the peer has closed its end. It calls back once all of the peer's frames have been
   * handled.
   */
  finish(then: () => void): void {
    this.onEmpty = () => {}
    this.release()
    if (this.chunks.length === 0) then()
    else this.onEmpty = then
  }

  end(): void {
    this.ended = true
    this.chunks = []
    clearTimeout(this.timer)
  }

  private readonly work = (): void => {
    this.timer = undefined
    const startedAt = performance.now()
    if (startedAt - this.workedAt >= IDLE_MS) this.spentMs = 0
    try {
      while (this.chunks.length > 0 && this.spentMs + performance.now() - startedAt < SLICE_MS)
        this.step()
    } catch (error) {
      this.parts.onError(error as Error)
    }
    this.workedAt = performance.now()
    this.spentMs += this.workedAt - startedAt
    if (this.ended) return
    if (this.chunks.length > 0) {
      this.spentMs = 0
      this.timer = setTimeout(this.work, 0)
    } else if (this.onEmpty === undefined) this.release()
    else this.onEmpty()
  }

  private step(): void {
    const chunk = this.chunks[0] as Uint8Array
    const { frame, used } = this.reader.read(chunk)
    this.bytes -= used
    if (used === chunk.length) this.chunks.shift()
    else this.chunks[0] = chunk.subarray(used)
    if (frame !== undefined) this.parts.onFrame(frame)
  }

  private holdIfBehind(): void {
    if (this.bytes <= MAX_BACKLOG_BYTES || this.resuming || this.onEmpty !== undefined) return
    if (this.stream.readStatus === 'readable') this.stream.pause()
  }

  /**
   * `resume()` first hands over what the stream has buffered, and then tells the muxer to go on. That
   * would undo a `pause()` made in between: the stream would buffer while the muxer kept asking the
   * peer for more, until it overflowed. So the next pause waits until `resume()` has returned.
   */
  private release(): void {
    if (this.stream.readStatus !== 'paused') return
    this.resuming = true
    try {
      this.stream.resume()
    } catch (error) {
      // The muxer could not write to a closing connection. What was buffered has been handed over.
      if (this.stream.status === 'open') this.parts.onError(error as Error)
    }
    this.resuming = false
    this.holdIfBehind()
  }
}
