import { Recent } from '../kernel/recent.ts'
import type { Runtime } from '../kernel/runtime.ts'
import { all, Signal, suspend, within, type Task } from '../kernel/task.ts'
import type { Contact, StreamId } from '../wire/core.ts'
import { Audience } from './audience.ts'
import { PacketBuffer } from './buffer.ts'
import { CARRY, CONFIRM, DIGEST, FETCH, type Mark, type Packet } from './methods.ts'
import { Outbox } from './outbox.ts'
import { serveFetch } from './repair.ts'

/** The audience of a broadcast to all. No type has this name. */
export const EVERYONE = ''

export interface Hop {
  to: Contact
  route?: Uint8Array
}

/** The shape of an overlay, as far as broadcasts need it. */
export interface Spreader {
  /**
   * To whom this node passes a packet.
   *
   * @param from - The previous hop, or this node for its own packet
   * @param fresh - False for a second copy, which is as a rule passed to nobody
   */
  hops(packet: Packet, from: string, fresh: boolean): Hop[]
  /** Standing links which, in a healthy overlay, connect the whole audience */
  neighbours(audience: string): Contact[]
  /** Whether the application is in the audience, or this node only forwards for it */
  listens(audience: string): boolean
}

/** A checkpoint that this node has passed on. */
interface Relay {
  from: string
  confirmed: boolean
}

/** Delivers each broadcast once and in its sender's order, over any overlay's shape. */
export class Broadcaster {
  private readonly runtime: Runtime
  private readonly spreader: Spreader
  private readonly buffer: PacketBuffer
  private readonly audiences = new Map<string, Audience>()
  private readonly outboxes = new Recent<string, Outbox>(4096)
  private readonly relays = new Recent<string, Relay>(1024)
  private readonly confirmation = new Signal()
  private readonly lastSent = new Recent<string, { to: Contact; at: number }>(64)

  constructor(runtime: Runtime, spreader: Spreader) {
    this.runtime = runtime
    this.spreader = spreader
    this.buffer = new PacketBuffer(runtime)
    const { endpoint } = runtime
    endpoint.on(CARRY, (packet, from) => {
      this.receive(packet, from)
    })
    endpoint.serve(CONFIRM, (mark, from) => this.confirm(mark, from))
    endpoint.answer(FETCH, (fetch) => serveFetch(this.audiences.get(fetch.stream.audience), fetch))
    endpoint.answer(DIGEST, ({ marks }, from) => ({
      accepted: marks.every((mark) => this.audienceOf(mark)?.hear(mark, from) !== undefined)
    }))
  }

  /** From now on this node is owed the audience's broadcasts. */
  enter(name: string): void {
    if (this.audiences.has(name)) return
    const { runtime, buffer, spreader } = this
    const listening = (): boolean => this.audiences.get(name) === audience && spreader.listens(name)
    const audience: Audience = new Audience({
      runtime,
      buffer,
      neighbours: () => spreader.neighbours(name),
      reader: {
        deliver: ({ stream, data }) => {
          if (!listening()) return
          runtime.counters.delivered++
          const type = name === EVERYONE ? undefined : name
          runtime.host.emit({ kind: 'message', from: stream.author, type, data })
        },
        gap: ({ author }) => {
          if (listening()) runtime.host.emit({ kind: 'gap', from: author })
        }
      }
    })
    this.audiences.set(name, audience)
  }

  leave(name: string): void {
    this.audiences.get(name)?.close()
    this.audiences.delete(name)
  }

  /** The neighbours in some audience may have changed. */
  rewired(): void {
    for (const audience of this.audiences.values()) audience.stir()
  }

  /**
   * Sends this node's own broadcast.
   *
   * @param handOver - Brings a packet to a member, which calls `inject`, if this node is not one
   */
  *send(data: Uint8Array, name: string, handOver: (packet: Packet) => Task): Task {
    const outbox = this.outboxes.get(name) ?? new Outbox(this.runtime, name)
    this.outboxes.set(name, outbox)
    const packet = yield* outbox.next(data)
    const inside = this.audiences.has(name)
    const { peer } = this.runtime
    if (inside) this.spread(packet, peer)
    if (inside && !packet.checkpoint) return

    // The packet has its number, so it must go on even if the caller gives up
    const journey: Task<unknown> = inside ? this.confirm(packet, peer) : handOver(packet)
    const bounded = within(this.buffer.retentionMs, journey)
    yield* suspend<undefined>((resume) => {
      this.runtime.run(bounded, (outcome) => {
        if (packet.checkpoint) outbox.confirmed()
        if (!inside) resume(undefined)
        if (!outcome.ok) throw outcome.error
      })
      if (inside) resume(undefined)
      return () => {}
    })
  }

  /** Spreads the packet of a sender from outside the audience, at the receivers' pace. */
  *inject(packet: Packet, from: string): Task {
    this.receive(packet, from)
    if (packet.checkpoint) yield* this.confirm(packet, from)
  }

  /** Ends when what this node sent in the last moment has arrived, so that it may stop. */
  *flush(): Task {
    const { host, endpoint, timing } = this.runtime
    const recent = [...this.lastSent.values()].filter(({ at }) => host.now() - at < timing.beatMs)
    yield* all(recent.map(({ to }) => endpoint.ask(to, DIGEST, { marks: [] })))
  }

  private audienceOf({ stream, sequence }: Mark): Audience | undefined {
    const sensible = Number.isSafeInteger(sequence) && sequence > 0
    return sensible ? this.audiences.get(stream.audience) : undefined
  }

  private receive(packet: Packet, from: string): void {
    this.runtime.counters.copies++
    if (packet.data.byteLength <= this.runtime.settings.maxBroadcastBytes) this.spread(packet, from)
  }

  private spread(packet: Packet, from: string): void {
    const fresh = this.audienceOf(packet)?.accept(packet, from)
    if (fresh === undefined) return
    const { endpoint, host } = this.runtime
    const hops = this.spreader.hops(packet, from, fresh)
    const byRoute = new Map<Uint8Array | undefined, Contact[]>()
    for (const { to, route } of hops) {
      byRoute.set(route, [...(byRoute.get(route) ?? []), to])
      this.lastSent.set(to.peer, { to, at: host.now() })
    }
    for (const [route, contacts] of byRoute) {
      endpoint.tell(contacts, CARRY, { ...packet, route: route as Packet['route'] })
    }
    if (!fresh || !packet.checkpoint) return
    const relay = { from, confirmed: false }
    this.relays.set(keyOf(packet.stream, packet.sequence), relay)
    this.runtime.run(this.awaitConfirmations(packet, hops, relay))
  }

  private *awaitConfirmations(packet: Packet, hops: Hop[], relay: Relay): Task {
    const mark = { stream: packet.stream, sequence: packet.sequence, ageMs: packet.ageMs }
    yield* all(hops.map(({ to }) => this.runtime.endpoint.insist(to, CONFIRM, mark)))
    relay.confirmed = true
    this.confirmation.notify()
  }

  private *confirm(mark: Mark, from: string): Task<object> {
    yield* within(this.buffer.retentionMs / 2, this.settle(mark, from))
    return {}
  }

  private *settle(mark: Mark, from: string): Task {
    const stream = this.audienceOf(mark)?.hear(mark, from)
    if (stream === undefined) return
    yield* stream.advanced.until(() => stream.next > mark.sequence)
    // Only the peer that brought the packet waits for those below, so waits form no circle
    const relay = this.relays.get(keyOf(mark.stream, mark.sequence))
    if (relay?.from === from) yield* this.confirmation.until(() => relay.confirmed)
  }
}

function keyOf({ author, life }: StreamId, sequence: number): string {
  return `${author} ${life} ${sequence}`
}
