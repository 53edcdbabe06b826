import { coversKeySpace, neighbourPrefixes } from '@libp2p-overlays/addressing'
import { keyOf, rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import type { RslsMachine, RslsScope, RslsStatus } from '@libp2p-overlays/rsls/protocol'
import type { Adapter } from './adapter.ts'
import { clusterFlaws, clusterRouters, fanouts, isRoot } from './clusters.ts'

export const rsls: Adapter<RslsStatus> = {
  standard: () => rslsProtocol(),

  varied(random, types) {
    const maxTypes = random.pick([types, 1024])
    const fanout = fanouts(random)
    return () => rslsProtocol({ maxTypes, fanout: fanout() })
  },

  routers(statuses) {
    // The last neighbour is the sibling, which would absorb the prefix
    const siblings = [...statuses].flatMap(([peer, { clusters }]) =>
      clusters
        .slice(0, 1)
        .map(({ neighbours }) => [peer, ...neighbours.map((each) => each.peer).reverse()])
    )
    return [...clusterRouters(statuses), ...siblings.filter((_, i) => i % 4 === 0)]
  },

  arbitrates: isRoot,

  *flaws(statuses) {
    yield* clusterFlaws(statuses)
    const scopes = new Map<string, Map<string, RslsScope>>()
    for (const [peer, { clusters }] of statuses) {
      for (const place of clusters) {
        scopes.set(
          place.type,
          (scopes.get(place.type) ?? new Map<string, RslsScope>()).set(peer, place)
        )
      }
    }
    for (const [type, places] of scopes) yield* treeFlaws(type, places)
  },

  *innerFlaws(machines) {
    const nodes = [...machines] as [string, RslsMachine][]
    for (const type of new Set(
      nodes.flatMap(([, { directory }]) => directory.clusters.all().map(({ type }) => type))
    )) {
      yield* indexFlaws(type, nodes)
    }
  }
}

function* treeFlaws(type: string, places: Map<string, RslsScope>): Generator<string> {
  const ids = [...places.values()].flatMap(({ id }) => id ?? [])
  if (!coversKeySpace(ids)) yield `the ids of ${type} do not cover each key once: ${ids.join(', ')}`
  for (const [peer, { id = '', neighbours }] of places) {
    for (const [bit, prefix] of neighbourPrefixes(id).entries()) {
      const neighbour = neighbours[bit]?.peer ?? ''
      if (places.get(neighbour)?.id?.startsWith(prefix) === true) continue
      yield `${peer}, which is ${id} in ${type}, has ${neighbour} as its neighbour in ${prefix}`
    }
  }
}

/** Each resource has one entry, which is with the owner of its key, and there is no other. */
function* indexFlaws(type: string, nodes: [string, RslsMachine][]): Generator<string> {
  const shards = nodes.flatMap(([, { index }]) => index.scopes.get(type)?.membership?.owned ?? [])
  let resources = 0
  for (const [peer, { holdings }] of nodes) {
    for (const value of holdings.of(type)?.valuesOf(peer) ?? []) {
      resources++
      const key = keyOf(value)
      const shard = shards.find(({ prefix }) => key.startsWith(prefix))
      if (shard?.entries.index.get(peer, value) === undefined)
        yield `the owner of ${value} in ${type} lacks ${peer}'s entry`
    }
  }
  const entries = shards.reduce((sum, shard) => sum + shard.entries.index.size, 0)
  if (entries !== resources) yield `${type} has ${entries} entries for ${resources} resources`
}
