import { Signal, type Runtime, type Task } from '../runtime/index.ts'
import type { Seal } from '../wire/core.ts'
import type { PacketBuffer } from './buffer.ts'
import { wireMs, type Mark, type Packet } from './methods.ts'
import { sealOf } from './seal.ts'
import { Stream, type BufferedPacket } from './stream.ts'
import { Window } from './window.ts'

type Services = Pick<Runtime, 'host' | 'peer' | 'signer' | 'stamp' | 'timing' | 'wallClock'>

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
  private readonly window: Window

  constructor(runtime: Services, buffer: PacketBuffer, audience: string) {
    this.runtime = runtime
    this.buffer = buffer
    this.window = new Window(runtime)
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
      yield* turn.until(() => this.first === turn && this.window.open)
      if (check !== undefined) yield* check
      // The packet takes its number only once it is signed, so a call that is cancelled before then
      // leaves no hole.
      return this.issue(data, yield* sealOf(this.runtime, this.stream.id, this.sequence + 1, data))
    } finally {
      this.waiting.delete(turn)
      this.first?.notify()
    }
  }

  /** @param partial - Whether a suspect was left out */
  confirmed(checkpoint: number, partial: boolean): void {
    this.window.confirmed(checkpoint, partial)
    this.stream.unconfirmedFrom = this.window.firstNeeded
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
    const pace = this.window.add(data)
    const { checkpoint } = pace
    if (checkpoint) this.stream.unconfirmedFrom = this.window.firstNeeded
    const paused = intervalMs >= this.runtime.timing.suspicionMs
    const packet = {
      stream: this.stream.id,
      sequence,
      data: data as Packet['data'],
      ageMs: 0,
      intervalMs,
      ...pace,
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
