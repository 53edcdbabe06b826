import { distinct, Recent, Signal, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact, Detour } from '../wire/core.ts'
import { keyOf, wireMs, type Packet } from './methods.ts'
import type { NeighbourLists } from './neighbour-lists.ts'
import type { Passed, RecentPackets } from './recent-packets.ts'
import type { SendQueues } from './send-queues.ts'
import type { Hop, Spreader, Topology } from './spreader.ts'
import type { Suspects } from './suspects.ts'

/** While a tree is rebuilt, packets take all its links, and go round nobody. */
const EVERY_LINK: Detour = { suspect: '', wide: false, bridged: true }

interface Parts {
  runtime: Pick<Runtime, 'detector' | 'host' | 'peer' | 'run' | 'timing'>
  spreader: Pick<Spreader, 'neighbours'>
  topology: Topology
  lists: NeighbourLists
  queues: SendQueues
  recent: RecentPackets
  suspects: Suspects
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
  /** The packets that this node has sent over the backbone, or to a suspect's neighbours */
  private readonly sent = new Recent<string, true>(4096)
  private readonly lastPassedAt = new Recent<string, number>(256)
  /** The hops by a route that have been sent a packet since they were last pinged */
  private readonly untested = new Map<string, Contact>()
  private readonly routed = new Signal()

  constructor(parts: Parts) {
    this.parts = parts
    parts.suspects.listeners.push((peer, missed) => {
      for (const passed of missed) if (this.reliedOn(passed).has(peer)) this.goRound(peer, passed)
    })
    parts.runtime.run(this.testRoutes())
  }

  /** Call this with each packet that this node has passed on for the first time. */
  passed(packet: Packet, from: string, hops: Hop[]): void {
    const { recent, runtime, suspects } = this.parts
    const passed = { packet, from, hops, at: runtime.host.now() }
    recent.add(passed)
    for (const { to, route } of hops) if (route !== undefined) this.untested.set(to.peer, to)
    if (this.untested.size > 0) this.routed.notify()
    for (const peer of this.reliedOn(passed)) {
      if (suspects.isSilent(peer)) this.goRound(peer, passed)
      else this.testLink(peer, passed)
    }
  }

  /**
   * The hops of a copy that is on its way round a suspect.
   *
   * @param fresh - Whether the packet is new to this node
   */
  onward(packet: Packet, detour: Detour, from: string, fresh: boolean): Hop[] {
    const { spreader, topology } = this.parts
    const { audience } = packet.stream
    const crosses = detour.wide ? this.isFirst(keyOf(packet)) : fresh
    const beyond = detour.bridged ? undefined : this.beyond(detour.suspect, packet)
    const contacts = distinct([
      ...(fresh ? spreader.neighbours(audience) : []),
      ...(fresh ? topology.shiftingLinks(topology.graphOf(audience)) : []),
      ...(crosses ? topology.backbone(audience) : []),
      ...(beyond ?? [])
    ])
    const next = { ...detour, bridged: detour.bridged || beyond !== undefined }
    // Whoever has sent this copy may be wrong about the suspect.
    const skipped = fresh && !detour.bridged ? undefined : detour.suspect
    return contacts
      .filter(({ peer }) => peer !== from && peer !== skipped)
      .map((to) => ({ to, detour: next }))
  }

  /**
   * The hops that a new packet is to take, given the usual ones. After a death the members get their new places
   * one after another, and until all have them, neither the old links nor the new ones connect the tree.
   */
  widen(packet: Packet, from: string, usual: Hop[]): Hop[] {
    const { topology } = this.parts
    if (topology.shiftingLinks(topology.graphOf(packet.stream.audience)).length === 0) return usual
    const routed = usual.filter(({ route }) => route !== undefined)
    const others = this.onward(packet, EVERY_LINK, from, true)
    return [...routed, ...others.filter(({ to }) => !routed.some((hop) => hop.to.peer === to.peer))]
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
    const routed = hops.some(({ to, route }) => to.peer === suspect && route !== undefined)
    const detour = { suspect, wide: routed && !topology.clients().has(suspect), bridged: false }
    const ageMs = wireMs(packet.ageMs + runtime.host.now() - at)
    queues.send({ ...packet, ageMs }, this.onward(packet, detour, runtime.peer, false))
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
   * Pings a neighbour that others depend on, if this is the first packet for it after a quiet time. While
   * packets keep coming, the marks that follow them test the neighbour.
   */
  private testLink(peer: string, { packet, at }: Passed): void {
    const { lists, runtime } = this.parts
    const list = lists.of(packet.stream.audience)?.get(peer)
    if (list === undefined || list.others.size === 0 || list.strangerSince !== undefined) return
    const quietMs = at - (this.lastPassedAt.get(peer) ?? -Infinity)
    this.lastPassedAt.set(peer, at)
    if (quietMs >= runtime.timing.suspicionMs) runtime.detector.probe({ peer, addresses: [] })
  }

  /**
   * Pings the hops by a route, which are sent no marks. That waits a moment, because their links may
   * still be opening, and a wrong suspicion would cost second copies.
   */
  private *testRoutes(): Task {
    const { detector, timing } = this.parts.runtime
    for (;;) {
      yield* this.routed.until(() => this.untested.size > 0)
      yield* sleep(timing.suspicionMs)
      for (const contact of this.untested.values()) detector.probe(contact)
      this.untested.clear()
    }
  }
}
