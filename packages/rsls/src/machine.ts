import {
  ClustersMachine,
  flatSpread,
  type ClustersInit,
  type Cluster
} from '@libp2p-overlays/clusters'
import type { ClustersStatus, ClusterStatus } from '@libp2p-overlays/clusters'
import type {
  Filter,
  Found,
  Holdings,
  MachineStatus,
  Runtime,
  Sink,
  Task
} from '@libp2p-overlays/core/protocol'
import { answer } from './answers.ts'
import { shallowerThan } from './head/tree.ts'
import { bequeath } from './member/inheritance.ts'
import type { Membership } from './member/membership.ts'
import { CLAIM, Delivery, NEWS, PETITION, QUERY, STORE, SUIT, SWEEP } from './methods.ts'
import type { Bequest, Chart, Claim, Petition, Store, Sweep } from './methods.ts'
import { Owners } from './owners.ts'
import { Queries } from './queries.ts'
import { Scope } from './scope.ts'
import { deedOf } from './signatures.ts'
import { publish, route } from './storing.ts'

export interface RslsScope extends ClusterStatus {
  /** The path to this node's leaf, in 0s and 1s. A client has none. */
  id?: string
  /** One for each bit of the id */
  neighbours: { id: string; peer: string }[]
  /** How many entries of the scope's index this node has */
  entries: number
}

export type RslsStatus = ClustersStatus<RslsScope>

export class RslsMachine extends ClustersMachine {
  private readonly owners = new Owners()
  private readonly finder = new Queries(this, this.owners, (type) => this.scopeOf(type))

  constructor(runtime: Runtime, holdings: Holdings, init: ClustersInit) {
    super(runtime, holdings, { ...init, directReplies: false, spread: flatSpread(runtime, init) })
    const { endpoint } = runtime
    endpoint.serve(QUERY, (query) =>
      answer(query.epoch === this.realm.epoch ? this.scopeOf(query.scope) : undefined, query)
    )
    endpoint.serve(STORE, (store, from) => route(this.scopeOf(store.scope), store, from))
    endpoint.serve(SWEEP, (sweep, from) => this.sweep(sweep, from))
    endpoint.serve(CLAIM, (claim) => this.bequeath(claim))
    endpoint.serve(PETITION, (petition, from) => this.chart(petition, from))
    endpoint.answer(SUIT, ({ scope }) => {
      const place = this.scopeOf(scope)?.membership?.place
      return { redirect: place && shallowerThan(place.id, place.neighbours)?.contact }
    })
    endpoint.on(NEWS, (news, from) => {
      const membership = news.leaf.contact.peer === from ? this.membershipOf(news) : undefined
      if (membership !== undefined) runtime.run(membership.hear(news))
    })
  }

  annex(cluster: Cluster): Scope {
    return new Scope(
      {
        node: this,
        court: (scope) => this.finder.court(scope),
        publish: (scope, store) => this.store(scope, store)
      },
      cluster
    )
  }

  override find(type: string, filter: Filter, sink: Sink<Found>): Task {
    return this.finder.find(type, filter, sink)
  }

  override status(): MachineStatus<RslsStatus> {
    const status = super.status()
    const clusters = status.clusters.map((cluster) => {
      const { place, shard } = this.scopeOf(cluster.type)?.membership ?? {}
      const neighbours = (place?.neighbours ?? []).map(({ id, contact }) => ({
        id,
        peer: contact.peer
      }))
      return { ...cluster, id: place?.id, neighbours, entries: shard?.index.size ?? 0 }
    })
    return { ...status, clusters }
  }

  scopeOf(type: string): Scope | undefined {
    return this.clusters.get(type)?.annex as Scope | undefined
  }

  private *store(scope: Scope, store: Omit<Store, 'course'>): Task<Uint8Array> {
    const { results, refusals } = yield* publish(scope, this.owners, store)
    this.refusals.report(store.scope, refusals)
    return results
  }

  private membershipOf({
    scope,
    termId
  }: {
    scope: string
    termId: number
  }): Membership | undefined {
    const membership = this.scopeOf(scope)?.membership
    return membership?.termId === termId ? membership : undefined
  }

  private *chart(petition: Petition, from: string): Task<Chart> {
    const { scope, termId, unplaced } = petition
    const registrar = this.membershipOf(petition) && this.scopeOf(scope)?.registrar
    const chart = { neighbours: [], ...registrar?.chart(petition, from), deed: new Uint8Array() }
    const { id, edict } = chart
    if (!unplaced || id === undefined || edict === undefined) return chart
    const leaf = { id, contact: { peer: from, addresses: [] } }
    return {
      ...chart,
      deed: yield* deedOf(this.runtime, { scope, termId, version: edict.version, leaf })
    }
  }

  /** Taking it from the parent or the head alone keeps it from circling while the tree is rearranged. */
  private *sweep(sweep: Sweep, from: string): Task<{ tickets: Uint8Array<ArrayBuffer> }> {
    const scope = this.scopeOf(sweep.scope)
    const { seat, term } = scope?.cluster.group ?? {}
    const expected = from === seat?.parent.peer || from === term?.leader.peer
    return {
      tickets: scope !== undefined && expected ? yield* scope.sweep(sweep) : new Uint8Array()
    }
  }

  private *bequeath(claim: Claim): Task<Bequest> {
    const father = this.membershipOf(claim)
    return father?.ticket !== claim.ticket
      ? { delivery: Delivery.GONE, lots: [] }
      : yield* bequeath(father, claim)
  }
}
