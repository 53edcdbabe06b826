import { distinct, Recent, Signal, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact, Detour } from '../wire/core.ts'
import { keyOf, wireMs, type Packet } from './methods.ts'
import type { NeighbourLists } from './neighbour-lists.ts'
import type { SendQueues } from './send-queues.ts'
import type { Hop, Spreader, Topology } from './spreader.ts'

/**
 * After this much data within `bypassMs`, a peer may be silent only because the data fills a line.
 * More copies would make that worse, so those behind the peer are left to fetch the packets.
 */
const MAX_RECENT_BYTES = 512 * 1024
/** What a packet takes on the wire besides its data */
const OVERHEAD_BYTES = 256

interface Parts {
  runtime: Pick<Runtime, 'detector' | 'host' | 'peer' | 'run' | 'timing'>
  spreader: Pick<Spreader, 'neighbours'>
  topology: Topology
  lists: NeighbourLists
  queues: SendQueues
}

/** A packet that this node has lately passed on. */
interface Passed {
  packet: Packet
  from: string
  hops: Hop[]
  at: number
}

/**
 * Takes packets round a peer that is suspected, so that those behind it need not wait until it is dead.
 *
 * The node that was to pass the packet to the suspect sends it to the suspect's neighbours instead. Each
 * node to which such a copy is new passes it to all its own neighbours, so it spreads as far as the packet
 * was missing. A route can lead to nodes that are not the suspect's neighbours. A copy for those is marked
 * `wide`, and crosses the whole backbone, whether it is new there or not.
 */
export class Bypass {
  private readonly parts: Parts
  /** The oldest first. They are sent again if one of their hops turns out to be silent. */
  private readonly recent = new Set<Passed>()
  private recentBytes = 0
  /** When packets were last too many to be kept in `recent` */
  private overloadedAt = -Infinity
  /** The packets that this node has sent over the backbone, or to a suspect's neighbours */
  private readonly sent = new Recent<string, true>(4096)
  private readonly lastPassedAt = new Recent<string, number>(256)
  /** The hops by a route that have been sent a packet since they were last pinged */
  private readonly untested = new Map<string, Contact>()
  private readonly passing = new Signal()

  constructor(parts: Parts) {
    this.parts = parts
    parts.runtime.detector.suspicionListeners.add((peer) => this.suspected(peer))
    parts.runtime.run(this.testRoutes())
  }

  /** Whether this node passes on so much that it sends no copies round a suspect. */
  get overloaded(): boolean {
    const { host, timing } = this.parts.runtime
    return host.now() - this.overloadedAt < timing.bypassMs
  }

  /** Call this with each packet that this node has passed on for the first time. */
  passed(packet: Packet, from: string, hops: Hop[]): void {
    const { detector, host } = this.parts.runtime
    const passed = { packet, from, hops, at: host.now() }
    this.remember(passed)
    for (const { to, route } of hops) if (route !== undefined) this.untested.set(to.peer, to)
    this.testLinks(passed)
    for (const peer of this.reliedOn(passed))
      if (!detector.isResponsive(peer)) this.goRound(peer, passed)
    this.passing.notify()
  }

  /**
   * The hops of a copy that is on its way round a suspect, and that copy as it is to be sent on.
   *
   * @param fresh - Whether the packet is new to this node
   */
  onward(packet: Packet, detour: Detour, from: string, fresh: boolean): [Packet, Hop[]] {
    const { spreader, topology } = this.parts
    const { audience } = packet.stream
    const crosses = detour.wide ? this.isFirst(keyOf(packet)) : fresh
    const beyond = detour.bridged ? undefined : this.beyond(detour.suspect, packet)
    const contacts = distinct([
      ...(fresh ? spreader.neighbours(audience) : []),
      ...(crosses ? topology.backbone(audience) : []),
      ...(beyond ?? [])
    ])
    const hops = contacts.filter(({ peer }) => peer !== from && peer !== detour.suspect)
    const bridged = detour.bridged || beyond !== undefined
    return [{ ...packet, detour: { ...detour, bridged } }, hops.map((to) => ({ to }))]
  }

  private suspected(peer: string): void {
    this.forgetOld()
    for (const passed of this.recent) if (this.reliedOn(passed).has(peer)) this.goRound(peer, passed)
  }

  /**
   * The peers that this node must go round if they are silent: its hops, and each neighbour that lists this
   * node first. Such a neighbour may get the packet by another way, or may have been evicted already.
   */
  private reliedOn({ packet, from, hops }: Passed): Set<string> {
    const { lists, runtime } = this.parts
    const peers = new Set(hops.map(({ to }) => to.peer))
    for (const [peer, { first }] of lists.of(packet.stream.audience) ?? [])
      if (first === runtime.peer) peers.add(peer)
    peers.delete(from)
    if (packet.detour !== undefined) peers.delete(packet.detour.suspect)
    return peers
  }

  private goRound(suspect: string, { packet, hops, at }: Passed): void {
    const { queues, runtime, topology } = this.parts
    if (this.overloaded) return
    const routed = hops.some(({ to, route }) => to.peer === suspect && route !== undefined)
    const wide = routed && !topology.clients().has(suspect)
    const ageMs = wireMs(packet.ageMs + runtime.host.now() - at)
    const detour = { suspect, wide, bridged: false }
    queues.send(...this.onward({ ...packet, ageMs }, detour, runtime.peer, false))
  }

  /** The suspect's other neighbours, if this node knows them and has not sent them the packet yet. */
  private beyond(suspect: string, packet: Packet): Contact[] | undefined {
    const list = this.parts.lists.of(packet.stream.audience)?.get(suspect)
    if (list === undefined) return undefined
    return this.isFirst(`${keyOf(packet)} ${suspect}`) ? [...list.others.values()] : []
  }

  private isFirst(key: string): boolean {
    if (this.sent.has(key)) return false
    this.sent.set(key, true)
    return true
  }

  /**
   * Pings each neighbour that others depend on, if this is the first packet for it after a quiet time.
   * While packets keep coming, the marks that follow them test the neighbour.
   */
  private testLinks(passed: Passed): void {
    const { lists, runtime } = this.parts
    const { detector, timing } = runtime
    const known = lists.of(passed.packet.stream.audience)
    for (const peer of this.reliedOn(passed)) {
      const list = known?.get(peer)
      if (list === undefined || list.others.size === 0 || list.strangerSince !== undefined) continue
      const quietMs = passed.at - (this.lastPassedAt.get(peer) ?? -Infinity)
      this.lastPassedAt.set(peer, passed.at)
      if (quietMs >= timing.suspicionMs) detector.probe({ peer, addresses: [] })
    }
  }

  /**
   * Pings the hops by a route, which are sent no marks. That waits a moment, because their links may
   * still be opening, and a wrong suspicion would cost second copies.
   */
  private *testRoutes(): Task {
    const { detector, timing } = this.parts.runtime
    for (;;) {
      yield* this.passing.until(() => this.recent.size + this.untested.size > 0)
      yield* sleep(timing.suspicionMs)
      for (const contact of this.untested.values()) detector.probe(contact)
      this.untested.clear()
      this.forgetOld()
    }
  }

  private remember(passed: Passed): void {
    this.forgetOld()
    // The data is a view that would keep a whole batch of frames in memory, but only for `bypassMs`.
    this.recent.add(passed)
    this.recentBytes += weightOf(passed)
    if (this.recentBytes <= MAX_RECENT_BYTES) return
    this.overloadedAt = passed.at
    this.recent.clear()
    this.recentBytes = 0
  }

  private forgetOld(): void {
    const { host, timing } = this.parts.runtime
    for (const oldest of this.recent) {
      if (host.now() - oldest.at < timing.bypassMs) return
      this.recent.delete(oldest)
      this.recentBytes -= weightOf(oldest)
    }
  }
}

function weightOf({ packet }: Passed): number {
  return packet.data.byteLength + OVERHEAD_BYTES
}
