import { Signal, type Runtime, type Task } from '../runtime/index.ts'
import type { Seal } from '../wire/core.ts'
import type { PacketBuffer } from './buffer.ts'
import { wireMs, type Mark, type Packet } from './methods.ts'
import { sealOf } from './seal.ts'
import { Stream, type BufferedPacket } from './stream.ts'

type Services = Pick<Runtime, 'host' | 'peer' | 'signer' | 'stamp' | 'timing' | 'wallClock'>

const CHECKPOINT_PACKETS = 256
const CHECKPOINT_BYTES = 1024 * 1024
/** A sender waits while this many of its checkpoints are unconfirmed */
const WINDOW = 3

/**
 * Numbers this node's packets to one audience. It also slows the sender, so that the slowest receiver
 * never needs a packet that has left the buffers.
 */
export class Outbox {
  /** This node's own stream, from which peers can fetch the packets that are still in the buffer */
  readonly stream: Stream
  /** Whether a task is reminding the audience of the last packet */
  reminding = false

  private readonly runtime: Services
  private readonly buffer: PacketBuffer
  /** The calls that wait to send, in order */
  private readonly waiting = new Set<Signal>()
  private sequence = 0
  /** Each checkpoint that has yet to be confirmed, with the first packet that it covers */
  private readonly unconfirmed = new Map<number, number>()
  private sinceCheckpoint = { packets: 0, bytes: 0 }

  constructor(runtime: Services, buffer: PacketBuffer, audience: string) {
    this.runtime = runtime
    this.buffer = buffer
    const id = { author: runtime.peer, life: runtime.stamp(), audience }
    this.stream = new Stream(id, { deliver() {}, gap() {} })
  }

  /** The mark of the last packet, for as long as that packet can be fetched. */
  get latest(): Mark | undefined {
    const { stream, runtime } = this
    return stream.held.has(this.sequence) ? stream.markAt(runtime.host.now()) : undefined
  }

  /**
   * Makes the next packet, once there is room. A checkpoint takes up room until `confirmed`.
   *
   * @param check - May refuse the data by throwing. It runs in this call's turn, so order is kept.
   */
  *next(data: Uint8Array, check?: Task): Task<BufferedPacket> {
    const turn = new Signal()
    this.waiting.add(turn)
    try {
      yield* turn.until(() => this.first === turn && this.unconfirmed.size < WINDOW)
      if (check !== undefined) yield* check
      // The packet takes its number only once it is signed, so a call that is cancelled before then
      // leaves no hole.
      return this.issue(data, yield* sealOf(this.runtime, this.stream.id, this.sequence + 1, data))
    } finally {
      this.waiting.delete(turn)
      this.first?.notify()
    }
  }

  confirmed(checkpoint: number): void {
    this.unconfirmed.delete(checkpoint)
    this.stream.unconfirmedFrom = Math.min(...this.unconfirmed.values())
    this.first?.notify()
  }

  private get first(): Signal | undefined {
    return this.waiting.values().next().value
  }

  private issue(data: Uint8Array, seal: Seal): BufferedPacket {
    const now = this.runtime.host.now()
    const intervalMs = wireMs(now - this.stream.latest.sentAt)
    this.stream.addresses = this.runtime.host.contact().addresses

    const sequence = ++this.sequence
    const since = this.sinceCheckpoint
    since.packets++
    since.bytes += data.byteLength
    const checkpoint = since.packets >= CHECKPOINT_PACKETS || since.bytes >= CHECKPOINT_BYTES
    if (checkpoint) {
      this.unconfirmed.set(sequence, sequence - since.packets + 1)
      this.stream.unconfirmedFrom = Math.min(...this.unconfirmed.values())
      this.sinceCheckpoint = { packets: 0, bytes: 0 }
    }
    const paused = intervalMs >= this.runtime.timing.suspicionMs
    const packet = {
      stream: this.stream.id,
      sequence,
      data: data as Packet['data'],
      ageMs: 0,
      intervalMs,
      checkpoint,
      seal,
      addresses: checkpoint || paused ? this.stream.addresses : []
    }
    const held = { stream: this.stream, packet, sentAt: now, heldAt: now }
    this.stream.learn(packet.sequence, now, this.runtime.peer, -Infinity)
    this.stream.seal = seal
    this.stream.add(held, -Infinity)
    this.buffer.add(held)
    return held
  }
}
