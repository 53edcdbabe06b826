import type { Annex, Cluster, Leader, Planner } from '@libp2p-overlays/clusters'
import type { Scope, Task } from '@libp2p-overlays/core/protocol'
import type { Peer } from '../peer.ts'
import { Subtree } from '../summary/subtree.ts'
import { keepHeir, promote } from '../super/duties.ts'
import { Plan } from '../super/plan.ts'
import { keepRank } from './placement.ts'
import { siteOf, siteOfSeat, type Site } from './site.ts'

/**
 * This node's part in one tree. The tree's cluster says who its members are, notices deaths and replaces
 * the super node; this adds the heap and the summaries.
 */
export class Branch implements Annex {
  // A member answers for its own resources alone, which no takeover can make wrong
  readonly leased = false
  readonly vouches = true
  readonly busy = false
  readonly peer: Peer
  readonly cluster: Cluster
  readonly subtree: Subtree
  site: Site | undefined
  /** While this node is the super node */
  plan: Plan | undefined

  private readonly scope: Scope
  private seat: unknown

  constructor(peer: Peer, cluster: Cluster) {
    const { runtime, broadcaster } = peer.mesh
    this.peer = peer
    this.cluster = cluster
    this.subtree = new Subtree(runtime, cluster.type, peer.own, () => {
      broadcaster.rewired()
    })
    this.scope = runtime.scope()
    this.scope.spawn(this.subtree.watch())
    this.scope.spawn(keepRank(this))
  }

  get settled(): boolean {
    return this.site !== undefined
  }

  /** Without shortcuts, a node's first position must be sought by way of the token. */
  get merit(): Annex['merit'] {
    const { capability, entrance, mesh } = this.peer
    const rank = entrance.placed || mesh.runtime.settings.shortcuts ? capability.rank : 0
    return { rank, proxy: rank === 0 ? entrance.proxy : undefined }
  }

  readonly planner: Planner = (onMove) => {
    const { group } = this.cluster
    const { runtime } = group
    return (this.plan = new Plan({
      superNode: runtime.peer,
      capacity: group.fanout,
      arity: this.peer.options.arity,
      nonce: () => runtime.nonce(),
      contactOf: (peer) => group.leader?.roster.get(peer)?.contact,
      onMove
    }))
  }

  lead(leader: Leader): void {
    if (this.plan === undefined) return
    leader.scope.spawn(keepHeir(this, leader, this.plan))
    leader.scope.spawn(promote(this, leader, this.plan))
  }

  review(): void {
    const { leader, seat, state, children, runtime } = this.cluster.group
    if (leader === undefined) this.plan = undefined
    if (state === 'closed') this.scope.close()
    const held = state === 'closed' ? undefined : seat
    if (this.plan !== undefined) {
      this.move(siteOf(this.plan.placeOf(runtime.peer), undefined, children.contacts()))
    } else if (held === undefined || held !== this.seat) {
      this.move(held && siteOfSeat(held))
    }
    this.seat = held
  }

  /** The node's own summary says what has changed. */
  mark(): void {}

  flush(): Task {
    return this.subtree.confirm()
  }

  private move(site: Site | undefined): void {
    const before = this.site
    this.site = site
    this.subtree.move(site)
    if (site === undefined) return
    const { entrance, groups } = this.peer
    entrance.placed ||= site.position !== undefined
    const known = new Set([before?.edge, ...(before?.children ?? []).map(({ edge }) => edge)])
    for (const { contact, edge } of [{ contact: site.parent, edge: site.edge }, ...site.children]) {
      if (contact !== undefined && !known.has(edge)) groups.retell(contact.peer)
    }
  }
}
