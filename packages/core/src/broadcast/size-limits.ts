import { TooLargeError } from '../errors.ts'
import { Recent } from '../kernel/recent.ts'
import type { Runtime } from '../kernel/runtime.ts'
import { DEFAULT_SETTINGS } from '../kernel/settings.ts'
import { all, type Task } from '../kernel/task.ts'
import type { Contact } from '../wire/core.ts'
import { DIGEST, REFUSE, type Packet } from './methods.ts'

/** Whether a packet is so large that a peer might close the link over it. Any peer reads a smaller one. */
export function isLarge(data: Uint8Array): boolean {
  return data.byteLength > DEFAULT_SETTINGS.maxBroadcastBytes
}

/**
 * Keeps a packet from peers whose `maxBroadcastBytes` is lower than its size, and tells its author.
 * A peer is asked for its limit only before a large packet, so an overlay with the defaults never asks.
 */
export class SizeLimits {
  private readonly runtime: Runtime
  private readonly limits = new Recent<string, number>(256)
  /** One warning is enough, and peers must not be able to cause any number of them */
  private warned = false

  constructor(runtime: Runtime) {
    this.runtime = runtime
    runtime.endpoint.on(REFUSE, ({ maxBytes }) => this.refused(maxBytes))
  }

  /** Whether a packet may be sent to a peer. One that does not tell its limit gets the benefit of the doubt. */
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

  /** A member with this limit has refused a packet of this node's. */
  refused(maxBytes: number): void {
    const { host, settings } = this.runtime
    if (this.warned || maxBytes >= settings.maxBroadcastBytes) return
    this.warned = true
    host.emit({
      kind: 'warning',
      message: `A member has refused a broadcast of this node, because it takes at most ${maxBytes} bytes (maxBroadcastBytes). Give all members the same limits.`
    })
  }

  /** The peer may come back with other options. */
  lost(peer: string): void {
    this.limits.delete(peer)
  }

  private *limitOf(peer: Contact): Task<number> {
    const known = this.limits.get(peer.peer)
    if (known !== undefined) return known
    const reply = yield* this.runtime.endpoint.ask(peer, DIGEST, { marks: [] })
    const limit = reply?.maxBytes ?? Infinity
    if (reply !== undefined) this.limits.set(peer.peer, limit)
    return limit
  }
}
