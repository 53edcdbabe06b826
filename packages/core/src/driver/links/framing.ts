/** On a stream, each frame follows its length as an unsigned varint. */
import { InvalidMessageError } from '@libp2p/interface'

const MAX_PREFIX_BYTES = 5

/** One buffer, because every piece of a list is copied and walked again by each layer below. */
export function joinFrames(frames: Uint8Array[]): Uint8Array {
  let size = 0
  for (const { length } of frames) size += prefixBytes(length) + length
  const bytes = new Uint8Array(size)
  let offset = 0
  for (const frame of frames) {
    let rest = frame.length
    for (; rest >= 0x80; rest >>>= 7) bytes[offset++] = (rest & 0x7f) | 0x80
    bytes[offset++] = rest
    bytes.set(frame, offset)
    offset += frame.length
  }
  return bytes
}

function prefixBytes(length: number): number {
  let bytes = 1
  for (let rest = length; rest >= 0x80; rest >>>= 7) bytes++
  return bytes
}

/** Cuts a stream's chunks into frames. A frame that lies within one chunk is not copied. */
export class FrameReader {
  private readonly maxFrameBytes: number
  private length = 0
  private prefixRead = 0
  private partial: Uint8Array | undefined
  private filled = 0

  constructor(maxFrameBytes: number) {
    this.maxFrameBytes = maxFrameBytes
  }

  /**
   * Reads up to the end of a frame, or of the chunk.
   *
   * @throws InvalidMessageError at a length over the cap, before any room is made for it
   */
  read(chunk: Uint8Array): { frame?: Uint8Array; used: number } {
    let used = 0
    while (this.partial === undefined) {
      if (used === chunk.length) return { used }
      const length = this.readPrefix(chunk[used++] as number)
      if (length === undefined) continue
      const end = used + length
      if (end <= chunk.length) return { frame: chunk.subarray(used, end), used: end }
      this.partial = new Uint8Array(length)
      this.filled = 0
    }
    const frame = this.partial
    const piece = chunk.subarray(used, used + frame.length - this.filled)
    frame.set(piece, this.filled)
    this.filled += piece.length
    used += piece.length
    if (this.filled < frame.length) return { used }
    this.partial = undefined
    return { frame, used }
  }

  /** The frame's length, if this byte completes it. */
  private readPrefix(byte: number): number | undefined {
    const length = this.length + (byte & 0x7f) * 2 ** (7 * this.prefixRead++)
    if (length > this.maxFrameBytes || this.prefixRead > MAX_PREFIX_BYTES) {
      throw new InvalidMessageError(`A frame is over the limit of ${this.maxFrameBytes} bytes`)
    }
    if (byte >= 0x80) {
      this.length = length
      return undefined
    }
    this.length = this.prefixRead = 0
    return length
  }
}
