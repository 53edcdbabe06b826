import { Signal, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import { isBulk } from './backlog.ts'
import { CARRY, wireMs, type Packet } from './methods.ts'
import { isLarge, type SizeLimits } from './size-limits.ts'
import type { Hop } from './spreader.ts'

type Services = Pick<Runtime, 'detector' | 'endpoint' | 'host' | 'run' | 'timing'>

/** A link with this much unsent is given no more packets, so that requests and pings still get through. */
const MAX_UNSENT_BYTES = 2 * 1024 * 1024
/**
 * The limit for all queued packets together. Beyond it a packet is not queued, and its receiver has
 * to fetch it.
 */
const MAX_QUEUED_BYTES = 256 * 1024 * 1024
const MIN_PACKET_BYTES = 1024
/** How often a full link is looked at */
const POLL_MS = 10

/** A packet that waits for one or more links. */
interface Queued {
  packet: Packet
  queuedAt: number
  /** How many queues it is in */
  links: number
}

interface Entry {
  hop: Hop
  queued: Queued
}

/**
 * Hands packets to links no faster than the links take them. The packets of many senders can meet at
 * one node, and a link that is given them all at once overflows and loses them.
 */
export class SendQueues {
  private readonly runtime: Services
  private readonly limits: SizeLimits
  private readonly queues = new Map<string, { entries: Set<Entry>; last: Entry }>()
  private readonly moved = new Signal()
  private bytes = 0

  constructor(runtime: Services, limits: SizeLimits) {
    this.runtime = runtime
    this.limits = limits
  }

  send(packet: Packet, hops: Hop[]): void {
    const queued = { packet, queuedAt: this.runtime.host.now(), links: 0 }
    // Peers that are sent the same route share one frame
    const byRoute = new Map<Hop['route'] | Hop['detour'], Hop[]>()
    for (const hop of hops) {
      const { to } = hop
      const route = hop.route ?? hop.detour
      const waits = this.isWaiting(to.peer) || this.isFull(to.peer) || isLarge(packet.data)
      if (waits) this.enqueue({ hop, queued })
      else byRoute.set(route, [...(byRoute.get(route) ?? []), hop])
    }
    for (const alike of byRoute.values()) this.transmit(packet, alike)
  }

  /** Whether the queues could take much more, as they must if senders stop waiting for a peer. */
  get hasRoom(): boolean {
    return this.bytes < MAX_QUEUED_BYTES / 4
  }

  isWaiting(peer: string): boolean {
    return this.queues.has(peer)
  }

  /** Ends when all that now waits for a peer has left its queue. */
  *sent(peer: string): Task {
    const queue = this.queues.get(peer)
    if (queue === undefined) return
    const { entries, last } = queue
    yield* this.moved.until(() => !entries.has(last))
  }

  /** @param hops - They all have the same route */
  private transmit(packet: Packet, hops: Hop[]): void {
    const contacts = hops.map(({ to }) => to)
    const { route, detour } = hops[0] ?? {}
    const { detector, endpoint } = this.runtime
    if (isBulk(packet)) for (const contact of contacts) detector.loaded(contact)
    endpoint.tell(contacts, CARRY, { ...packet, route: route as Packet['route'], detour })
  }

  private isFull(peer: string): boolean {
    return this.runtime.host.unsentBytes(peer) >= MAX_UNSENT_BYTES
  }

  private enqueue(entry: Entry): void {
    const { hop, queued } = entry
    if (queued.links === 0 && this.bytes >= MAX_QUEUED_BYTES) return
    if (queued.links++ === 0) this.bytes += weightOf(queued)
    const earlier = this.queues.get(hop.to.peer)?.entries
    const entries = (earlier ?? new Set<Entry>()).add(entry)
    this.queues.set(hop.to.peer, { entries, last: entry })
    if (earlier === undefined) this.runtime.run(this.drain(hop.to, entries))
  }

  private *drain(to: Contact, queue: Set<Entry>): Task {
    const { detector, host, timing } = this.runtime
    for (const entry of queue) {
      const { hop, queued } = entry
      const { packet, queuedAt } = queued
      const hopeless = (): boolean =>
        detector.isDead(to.peer) || host.now() - queuedAt >= timing.maxQueueingMs
      while (this.isFull(to.peer) && !hopeless()) {
        // Nothing else may be waiting for this peer, and then its death would go unnoticed
        detector.probe(to)
        yield* sleep(POLL_MS)
      }
      if (!hopeless() && (yield* this.limits.fits(to, packet.data))) {
        const ageMs = wireMs(packet.ageMs + host.now() - queuedAt)
        this.transmit({ ...packet, ageMs }, [hop])
      }
      queue.delete(entry)
      if (--queued.links === 0) this.bytes -= weightOf(queued)
      this.moved.notify()
    }
    this.queues.delete(to.peer)
  }
}

function weightOf({ packet }: Queued): number {
  return Math.max(packet.data.byteLength, MIN_PACKET_BYTES)
}
