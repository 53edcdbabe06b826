import { distinct, EVERYONE, Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Contact, Spreader, Task } from '@libp2p-overlays/core/protocol'
import type { Branch } from './member/branch.ts'
import type { Child } from './member/site.ts'
import type { Peer } from './peer.ts'
import { traceOfType } from './summary/summary.ts'

/** Groups whose broadcasts this node carries for others */
const MAX_CARRIED = 1024

/**
 * Broadcasts to a type's group. They take the paths of those to all, but for the branches whose summaries
 * lack the type. A node on the way joins the group's audience for a while, to mend what is lost.
 */
export class Groups {
  private readonly peer: Peer
  /** When each was last of use, the oldest first */
  private readonly carried = new Map<string, number>()
  private readonly added = new Signal()

  constructor(peer: Peer) {
    this.peer = peer
  }

  spreader(toAll: Spreader): Spreader {
    return {
      hops: (packet, from, fresh) => {
        const { stream } = packet
        if (stream.audience === EVERYONE) return toAll.hops(packet, from, fresh)
        const hops = toAll.hops(
          { ...packet, stream: { ...stream, audience: EVERYONE } },
          from,
          fresh
        )
        const barren = new Set(this.children(stream.audience, false).map(({ peer }) => peer))
        return hops.filter(({ to, route }) => route !== undefined || !barren.has(to.peer))
      },
      neighbours: (type) => (type === EVERYONE ? toAll.neighbours(type) : this.neighbours(type)),
      handOver: (type, offer) => this.takeBack(type, offer),
      listens: (type) => type === EVERYONE || this.peer.holdings.of(type) !== undefined,
      passing: (type) => {
        this.carry(type)
      }
    }
  }

  /** The application has joined. */
  listen(type: string): void {
    const { broadcaster, runtime } = this.peer.mesh
    this.carried.delete(type)
    broadcaster.follow(type, runtime.host.now())
  }

  /** This node is on the way of a group's broadcasts. It may not have been a moment ago. */
  carry(type: string): void {
    const { carried, peer } = this
    const { broadcaster, runtime } = peer.mesh
    if (type === EVERYONE || peer.holdings.of(type) !== undefined) return
    const now = runtime.host.now()
    broadcaster.follow(type, now - 2 * runtime.timing.recoveryMs)
    carried.delete(type)
    carried.set(type, now)
    this.dropWhile(() => carried.size > MAX_CARRIED)
    this.added.notify()
  }

  /** A neighbour over a new edge may have restarted, or be there for others than it was. */
  retell(neighbour: string): void {
    const { holdings, mesh } = this.peer
    for (const type of [...holdings.types(), ...this.carried.keys()]) {
      mesh.broadcaster.retell(type, neighbour)
    }
  }

  *expire(): Task {
    const { broadcaster, runtime } = this.peer.mesh
    for (;;) {
      yield* this.added.until(() => this.carried.size > 0)
      const cutoff = runtime.host.now()
      yield* sleep(broadcaster.retentionMs)
      this.dropWhile((usedAt) => usedAt <= cutoff)
    }
  }

  private dropWhile(due: (usedAt: number) => boolean): void {
    for (const [type, usedAt] of this.carried) {
      if (!due(usedAt)) return
      this.carried.delete(type)
      this.peer.mesh.broadcaster.leave(type)
    }
  }

  /** Any node can carry a group's broadcasts, so a sender never needs another to take them. */
  private *takeBack(type: string, offer: Parameters<Spreader['handOver']>[1]): Task<string> {
    const { broadcaster, runtime } = this.peer.mesh
    yield* broadcaster.inject(type, offer())
    return runtime.peer
  }

  /** The children whose branches are known to have members of a group, or known not to. */
  private children(type: string, having: boolean): Contact[] {
    const traces = [traceOfType(type)]
    const fits = ({ subtree }: Branch, { edge }: Child): boolean =>
      subtree.accountOf(edge)?.summary.admits(traces) === having
    return this.peer
      .branches()
      .flatMap((branch) => branch.site?.children.filter((child) => fits(branch, child)) ?? [])
      .map(({ contact }) => contact)
  }

  /** Up to the super node, down to the members, and round the mesh as a ring. */
  private neighbours(type: string): Contact[] {
    const { top, runtime } = this.peer.mesh
    const mesh = top.table.heads.contacts.filter((contact) => contact !== undefined)
    const ring = mesh.flatMap(({ peer }, i) =>
      peer === runtime.peer ? [mesh.at(i - 1), mesh[(i + 1) % mesh.length]] : []
    )
    const parents = this.peer.branches().map(({ site }) => site?.parent)
    const all = [...parents, ...this.children(type, true), ...ring].filter(
      (each) => each !== undefined
    )
    return distinct(all).filter(({ peer }) => peer !== runtime.peer)
  }
}
