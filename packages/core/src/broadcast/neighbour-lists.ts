import { Signal, sleep, type Runtime, type Task } from '../runtime/index.ts'
import type { Contact, NeighbourChanges } from '../wire/core.ts'
import { NEIGHBOURS } from './methods.ts'
import type { Topology } from './spreader.ts'

type Services = Pick<Runtime, 'detector' | 'endpoint' | 'host' | 'peer' | 'run' | 'timing'>

/** It bounds the dials of a node that goes round another. The wire takes no more. */
const MAX_LISTED = 64
/** How many lists are kept of peers that are not, or not yet, this node's neighbours */
const MAX_STRANGERS = 32

/** What a neighbour has told this node of its own neighbours. */
export interface NeighbourList {
  /** Those that can be dialled, without this node */
  others: Map<string, Contact>
  /** The first on the list, which is usually the neighbour's parent */
  first: string
  /** Since when the peer has not been this node's neighbour */
  strangerSince: number | undefined
}

/** The list that this node has last sent for one graph, and the neighbours that have it. */
interface Published {
  listed: Map<string, Contact>
  told: Set<string>
}

/**
 * Tells each neighbour who this node's other neighbours are, and keeps what they tell in turn. So when a
 * node falls silent, those around it can reach each other. Only changes are sent, so an idle overlay
 * sends nothing.
 */
export class NeighbourLists {
  private readonly runtime: Services
  private readonly topology: Topology
  private readonly published = new Map<string, Published>()
  /** By graph, and then by the peer whose list it is */
  private readonly received = new Map<string, Map<string, NeighbourList>>()
  private readonly wanted = new Signal()
  private reviewDue = false
  private strangers = 0

  constructor(runtime: Services, topology: Topology) {
    this.runtime = runtime
    this.topology = topology
    runtime.endpoint.on(NEIGHBOURS, (changes, from) => this.receive(changes, from))
    runtime.run(this.maintain())
  }

  /** The lists in the graph that an audience's packets travel over, by peer. */
  of(audience: string): ReadonlyMap<string, NeighbourList> | undefined {
    return this.received.get(this.topology.graphOf(audience))
  }

  /** Call this when this node's neighbours may have changed. */
  changed(): void {
    this.reviewDue = true
    this.wanted.notify()
  }

  /** Call this when a link is lost. The peer may have missed a change, or may restart. */
  lost(peer: string): void {
    for (const { told } of this.published.values()) if (told.delete(peer)) this.changed()
  }

  private receive({ graph, whole, added, removed, first }: NeighbourChanges, from: string): void {
    const lists = this.received.get(graph) ?? new Map<string, NeighbourList>()
    let list = lists.get(from)
    if (list === undefined) {
      // A new neighbour may know of the link a moment before this node does.
      const isNeighbour = this.topology.links(graph).some(({ peer }) => peer === from)
      if (!isNeighbour && this.strangers >= MAX_STRANGERS) return
      if (!isNeighbour) this.strangers++
      list = { others: new Map(), first, strangerSince: undefined }
      this.received.set(graph, lists.set(from, list))
      this.changed()
    }
    list.first = first
    if (whole) list.others.clear()
    for (const peer of removed) list.others.delete(peer)
    for (const contact of added) {
      const isOther = contact.peer !== this.runtime.peer && contact.peer !== from
      if (isOther && list.others.size < MAX_LISTED) list.others.set(contact.peer, contact)
    }
  }

  private *maintain(): Task {
    for (;;) {
      yield* this.wanted.until(() => this.reviewDue)
      yield* sleep(this.runtime.timing.neighbourListMs)
      this.reviewDue = false
      const graphs = new Set(this.topology.graphs())
      for (const graph of this.published.keys())
        if (!graphs.has(graph)) this.published.delete(graph)
      for (const graph of graphs) this.publish(graph)
      this.dropStrangers()
    }
  }

  private publish(graph: string): void {
    const { detector, endpoint } = this.runtime
    const neighbours = this.topology.links(graph)
    const before = this.published.get(graph)
    // A node that has never had two neighbours has nothing to tell.
    if (before === undefined && neighbours.length < 2) return
    const clients = this.topology.clients()
    const contacts = neighbours.filter(({ peer }) => !clients.has(peer)).slice(0, MAX_LISTED)
    const listed = new Map(contacts.map((contact) => [contact.peer, contact]))
    const old = before?.listed ?? new Map<string, Contact>()
    const added = contacts.filter(
      ({ peer, addresses }) => old.get(peer)?.addresses.join() !== addresses.join()
    )
    const removed = [...old.keys()].filter((peer) => !listed.has(peer))
    const [first = ''] = listed.keys()
    const [oldFirst = ''] = old.keys()

    const informed = neighbours.filter(({ peer }) => before?.told.has(peer) === true)
    const uninformed = neighbours.filter(({ peer }) => before?.told.has(peer) !== true)
    const reachable = uninformed.filter(({ peer }) => detector.isResponsive(peer))
    if (added.length > 0 || removed.length > 0 || first !== oldFirst)
      endpoint.tell(informed, NEIGHBOURS, { graph, whole: false, added, removed, first })
    endpoint.tell(reachable, NEIGHBOURS, {
      graph,
      whole: true,
      added: contacts,
      removed: [],
      first
    })
    const told = new Set([...informed, ...reachable].map(({ peer }) => peer))
    this.published.set(graph, { listed, told })
    if (reachable.length < uninformed.length) this.changed()
  }

  /** The list of a former neighbour is kept until those behind it have had time to find new places. */
  private dropStrangers(): void {
    const { detector, host, timing } = this.runtime
    this.strangers = 0
    for (const [graph, lists] of this.received) {
      const neighbours = new Set(this.topology.links(graph).map(({ peer }) => peer))
      for (const [peer, list] of lists) {
        list.strangerSince = neighbours.has(peer) ? undefined : (list.strangerSince ?? host.now())
        if (list.strangerSince === undefined) continue
        // This node may have been moved away from a suspect, whose other neighbours still depend on it.
        if (!detector.isResponsive(peer) && !detector.isDead(peer)) list.strangerSince = host.now()
        if (host.now() - list.strangerSince >= timing.formerNeighbourMs) lists.delete(peer)
        else this.strangers++
      }
      if (lists.size === 0) this.received.delete(graph)
    }
    if (this.strangers > 0) this.changed()
  }
}
