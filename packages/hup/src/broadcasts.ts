import {
  flatPaths,
  followAll,
  pathsToAll,
  topologyOf,
  type Directory
} from '@libp2p-overlays/clusters'
import { Broadcaster, distinct, EVERYONE, Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Contact, Holdings, Task } from '@libp2p-overlays/core/protocol'
import { traceOfType } from './summary/index.ts'
import type { Trees } from './tree/index.ts'

/** The most types whose broadcasts this node carries for others. */
const MAX_CARRIED = 1024

interface Parts {
  directory: Directory
  holdings: Holdings
  trees: Trees
}

/**
 * HUP's broadcasts. One to a type takes the paths of one to all, except into the subtrees whose summaries lack
 * the type. A node on the way carries it: it joins the type's audience for a while, to help repair losses.
 */
export class Broadcasts {
  private readonly parts: Parts
  private readonly broadcaster: Broadcaster
  /** The types that the application has joined. */
  private readonly joined = new Set<string>()
  /** When each carried type was last of use, the oldest first. */
  private readonly carried = new Map<string, number>()
  /** For each type, the children that were last known to lead to its members. */
  private interested = new Map<string, Contact[]>()
  /** The peers of the spare links that are in use. */
  private spare = new Set<string>()
  private readonly added = new Signal()

  constructor(parts: Parts) {
    const { directory, holdings, trees } = parts
    const { fanout, groups, runtime } = directory
    const toAll = pathsToAll(directory, flatPaths(runtime.peer, fanout))
    const topology = topologyOf(directory)
    const broadcaster: Broadcaster = new Broadcaster(runtime, {
      hops: ({ stream: { audience }, route }, from, fresh) => {
        const hops = toAll(route, from, fresh)
        if (audience === EVERYONE) return hops
        const uninterested = new Set(this.children(audience, false).map(({ peer }) => peer))
        return hops.filter((hop) => hop.route !== undefined || !uninterested.has(hop.to.peer))
      },
      neighbours: (audience) =>
        distinct([
          ...(audience === EVERYONE ? groups.links() : this.neighbours(audience)),
          ...this.spareNeighbours(audience)
        ]),
      // Any node can carry a type's broadcasts, so a sender never needs another to take them.
      *handOver(type, offer, onPartial) {
        if (yield* broadcaster.inject(type, offer())) onPartial?.()
        return runtime.peer
      },
      listens: (audience) => audience === EVERYONE || holdings.of(audience) !== undefined,
      passing: (audience) => this.carry(audience),
      // A type has no links of its own.
      topology: {
        ...topology,
        graphs: () => [EVERYONE],
        graphOf: () => EVERYONE,
        backbone: () => topology.backbone(EVERYONE)
      }
    })
    this.parts = parts
    this.broadcaster = broadcaster
    followAll(directory, broadcaster)
    directory.changes.listeners.push(() => this.linkSpare())
    trees.listeners.push({
      // A neighbour over a new edge may have restarted, or may now lead to other nodes than before.
      linked: (neighbour) => {
        for (const type of [...holdings.types(), ...this.carried.keys()]) {
          broadcaster.retell(type, neighbour)
          broadcaster.linked(type, neighbour)
        }
      },
      typesChanged: () => {
        broadcaster.rewired()
        this.linkInterested()
      }
    })
  }

  send(data: Uint8Array, audience: string): Task {
    this.carry(audience)
    return this.broadcaster.send(data, audience)
  }

  flush(): Task {
    return this.broadcaster.flush()
  }

  /** From now on, the application gets the type's broadcasts. */
  join(type: string): void {
    if (this.joined.has(type)) return
    this.joined.add(type)
    this.carried.delete(type)
    this.broadcaster.follow(type, this.parts.directory.runtime.host.now())
  }

  /** Returns whether the application was in the type. Its broadcasts may still pass this node for a while. */
  leave(type: string): boolean {
    if (!this.joined.delete(type)) return false
    this.carry(type)
    return true
  }

  /** Stops carrying each type whose last broadcast is too old to be fetched. */
  *expire(): Task {
    for (;;) {
      yield* this.added.until(() => this.carried.size > 0)
      const cutoff = this.parts.directory.runtime.host.now()
      yield* sleep(this.broadcaster.retentionMs)
      this.dropOldestWhile((usedAt) => usedAt <= cutoff)
    }
  }

  /** This node is on the way of a type's broadcasts. It may not have been a moment ago, so it catches up. */
  private carry(type: string): void {
    const { carried } = this
    const { host, timing } = this.parts.directory.runtime
    if (type === EVERYONE || this.joined.has(type)) return
    const now = host.now()
    this.broadcaster.follow(type, now - timing.blockingPacketWaitMs)
    carried.delete(type)
    carried.set(type, now)
    this.dropOldestWhile(() => carried.size > MAX_CARRIED)
    this.added.notify()
  }

  /** A child that has only now said that it leads to a type's members has not been sent that type's packets. */
  private linkInterested(): void {
    const before = this.interested
    const types = [...this.joined, ...this.carried.keys()]
    this.interested = new Map(types.map((type) => [type, this.children(type, true)]))
    for (const [type, children] of this.interested) {
      const known = new Set(before.get(type)?.map(({ peer }) => peer))
      for (const { peer } of children) if (!known.has(peer)) this.broadcaster.linked(type, peer)
    }
  }

  private dropOldestWhile(condition: (usedAt: number) => boolean): void {
    for (const [type, usedAt] of this.carried) {
      if (!condition(usedAt)) return
      this.carried.delete(type)
      this.broadcaster.leave(type)
    }
  }

  /**
   * The children whose summaries say that their subtrees may have members of a type, or say that
   * they have none.
   */
  private children(type: string, mayHave: boolean): Contact[] {
    const traces = [traceOfType(type)]
    return this.parts.trees
      .all()
      .flatMap(({ links, subtree }) =>
        (links?.children ?? [])
          .filter(({ edge }) => subtree.summaryOf(edge)?.summary.mayContain(traces) === mayHave)
          .map(({ contact }) => contact)
      )
  }

  /** While the super node is silent, these are the spare links that may lead to an audience. */
  private spareNeighbours(audience: string): Contact[] {
    const traces = audience === EVERYONE ? [] : [traceOfType(audience)]
    return this.parts.trees
      .all()
      .flatMap(({ spareLinks, group }) => (group.leaderInDoubt ? spareLinks.all() : []))
      .filter(({ types }) => types?.mayContain(traces) !== false)
      .map(({ contact }) => contact)
  }

  /** Compares recent packets over each spare link as soon as the super node is found silent. */
  private linkSpare(): void {
    const before = this.spare
    this.spare = new Set(this.spareNeighbours(EVERYONE).map(({ peer }) => peer))
    for (const peer of this.spare) {
      if (before.has(peer)) continue
      for (const audience of [EVERYONE, ...this.joined, ...this.carried.keys()])
        this.broadcaster.linked(audience, peer)
    }
  }

  /**
   * The links that connect a type's audience: up to the super node, down to the members, and a ring
   * of super nodes.
   */
  private neighbours(type: string): Contact[] {
    const { table, runtime } = this.parts.directory
    const superNodes = table.heads.contacts.filter((contact) => contact !== undefined)
    const ring = superNodes.flatMap(({ peer }, i) =>
      peer === runtime.peer ? [superNodes.at(i - 1), superNodes[(i + 1) % superNodes.length]] : []
    )
    const parents = this.parts.trees.all().map(({ links }) => links?.parent)
    const all = [...parents, ...this.children(type, true), ...ring].filter(
      (each) => each !== undefined
    )
    return distinct(all).filter(({ peer }) => peer !== runtime.peer)
  }
}
