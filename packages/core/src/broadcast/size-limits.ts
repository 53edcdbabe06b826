import { TooLargeError } from '../errors.ts'
import { all, SAFE_PAYLOAD_BYTES, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import { REFUSE, type Packet } from './methods.ts'

type Services = Pick<Runtime, 'endpoint' | 'host' | 'peerLimits' | 'settings'>

/** Whether a packet is so large that a peer might close the link over it. Any peer reads a smaller one. */
export function isLarge(data: Uint8Array): boolean {
  return data.byteLength > SAFE_PAYLOAD_BYTES
}

/** Keeps a packet from peers whose `maxBroadcastBytes` is lower than its size, and tells its author. */
export class SizeLimits {
  private readonly runtime: Services
  /** One warning is enough, and peers must not be able to cause any number of them */
  private warned = false

  constructor(runtime: Services) {
    this.runtime = runtime
    runtime.endpoint.on(REFUSE, ({ maxBytes }) => this.refused(maxBytes))
  }

  /**
   * Whether a packet may be sent to a peer. A peer that does not tell its limit is assumed to take
   * it.
   */
  *fits(to: Contact, data: Uint8Array): Task<boolean> {
    return !isLarge(data) || data.byteLength <= (yield* this.limitOf(to))
  }

  /** Throws if this node has neighbours and none of them would take its packet. */
  *check(neighbours: Contact[], data: Uint8Array): Task {
    const limit = Math.max(...(yield* all(neighbours.map((peer) => this.limitOf(peer)))))
    if (neighbours.length === 0 || data.byteLength <= limit) return
    throw new TooLargeError(
      `The broadcast is ${data.byteLength} bytes, over the limit of ${limit} (maxBroadcastBytes) that this node's neighbours have`
    )
  }

  /** Tells the author that this node will not deliver its packet. */
  refuse({ stream }: Packet, addresses: string[]): void {
    const { endpoint, settings } = this.runtime
    const author = { peer: stream.author, addresses }
    endpoint.tell(author, REFUSE, { maxBytes: settings.maxBroadcastBytes })
  }

  /** Warns the application that a member with this limit has refused one of this node's packets. */
  refused(maxBytes: number): void {
    const { host, settings } = this.runtime
    if (this.warned || maxBytes >= settings.maxBroadcastBytes) return
    this.warned = true
    host.emit({
      kind: 'warning',
      message: `A member has refused a broadcast of this node, because it takes at most ${maxBytes} bytes (maxBroadcastBytes). Give all members the same limits.`
    })
  }

  private *limitOf(peer: Contact): Task<number> {
    return (yield* this.runtime.peerLimits.of(peer))?.maxBroadcastBytes ?? Infinity
  }
}
