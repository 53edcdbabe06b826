/**
 * The paths of broadcasts. One to a group runs over the cluster's tree, from wherever it starts.
 * One to all runs up the sender's home cluster to its head, among the heads as the paper says, and
 * down to every node from its parent in its own home, so a node in many clusters gets one copy.
 */
import {
  distinct,
  EVERYONE,
  type Contact,
  type Hop,
  type Spreader
} from '@libp2p-overlays/core/protocol'

import { Subject } from './methods.ts'
import { groupsOf, linksOf, type Node } from './node.ts'

export function spreaderOf(node: Node): Spreader {
  return {
    hops({ stream, route }, from, fresh) {
      if (stream.audience === EVERYONE) return hopsToAll(node, route, from, fresh)
      const cluster = node.clusters.get(stream.audience)
      if (!fresh || cluster === undefined) return []
      // A packet that was fetched has no route, and goes over the standing links
      const routed = route !== undefined || from === stream.author
      if (cluster.annex?.hops === undefined || !routed)
        return hopsTo(cluster.group.neighbours, from)
      return cluster.annex.hops(route).filter(({ to }) => to.peer !== from)
    },
    neighbours(audience) {
      if (audience === EVERYONE) return linksOf(node)
      return node.clusters.get(audience)?.group.neighbours ?? []
    },
    *handOver(type, offer) {
      const { path } = yield* node.router.insist(() => ({
        subject: Subject.OFFER,
        type,
        offer: offer()
      }))
      return path.at(-1)
    },
    listens: (audience) => audience === EVERYONE || node.holdings.of(audience) !== undefined
  }
}

function hopsToAll(node: Node, route: Uint8Array | undefined, from: string, fresh: boolean): Hop[] {
  const { shape, top, runtime } = node
  if (!fresh) return route === undefined ? [] : shape.spread(top.table.heads, route, false)

  const below = groupsOf(node).flatMap(({ children }) => children.contacts(({ feeds }) => feeds))
  const hops = hopsTo(distinct(below), from)
  const rising = from === runtime.peer || below.some(({ peer }) => peer === from)
  if (route === undefined && !rising) return hops
  const parent = (node.home()?.group ?? top.group)?.seat?.parent
  if (route === undefined && parent !== undefined) return [...hopsTo([parent], from), ...hops]
  return [...shape.spread(top.table.heads, route, true), ...hops]
}

function hopsTo(contacts: Contact[], except: string): Hop[] {
  return contacts.filter(({ peer }) => peer !== except).map((to) => ({ to }))
}
