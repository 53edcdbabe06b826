import { coversKeySpace, neighbourPrefixes } from '@libp2p-overlays/addressing'
import { keyOf, rslsProtocol } from '@libp2p-overlays/rsls/protocol'
import type { RslsMachine, RslsScope, RslsStatus } from '@libp2p-overlays/rsls/protocol'
import type { Adapter, Statuses } from './adapter.ts'
import { clusterFlaws, clusterRouters, fanouts, headedTypes, isRoot } from './clusters.ts'

interface Leaf {
  id?: string
  neighbours: { peer: string }[]
}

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
  servedTypes: headedTypes,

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
    for (const [type, places] of scopes)
      yield* treeFlaws(type, new Map([...places, ...borrowedLeaves(places, statuses)]))
  },

  *innerFlaws(machines) {
    const nodes = [...machines] as [string, RslsMachine][]
    for (const type of new Set(
      nodes.flatMap(([, { directory }]) => directory.clusters.all().map(({ type }) => type))
    )) {
      const leaves = nodes.flatMap(([peer, { index }]): [string, Leaf][] => {
        const { id, neighbours = [] } = index.scopes.get(type)?.membership?.place ?? {}
        return [[peer, { id, neighbours: neighbours.map(({ contact }) => contact) }]]
      })
      yield* treeFlaws(type, new Map(leaves))
      yield* indexFlaws(type, nodes)
    }
  }
}

/**
 * A head of clients borrows a deputy as its second half. That node's status does not list the scope, so its id
 * is taken from the head's. `innerFlaws` checks it against the deputy's own.
 */
function borrowedLeaves(
  places: Map<string, RslsScope>,
  statuses: Statuses<RslsStatus>
): [string, Leaf][] {
  const [owner, ...others] = [...places.values()].filter(({ id }) => id !== undefined)
  if (owner === undefined || others.length > 0 || places.size === 1) return []
  return owner.neighbours
    .filter(
      ({ peer }) => owner.successors.includes(peer) && statuses.has(peer) && !places.has(peer)
    )
    .map(({ id, peer }) => [peer, { id, neighbours: [{ peer: owner.head }] }])
}

function* treeFlaws(type: string, places: Map<string, Leaf>): Generator<string> {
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

/**
 * Each resource has an entry with the owner of its key. With shortcuts it has one in each half of the tree, and
 * no half is fenced. There is no other entry.
 */
function* indexFlaws(type: string, nodes: [string, RslsMachine][]): Generator<string> {
  const scopes = nodes.flatMap(([, { index }]) => index.scopes.get(type) ?? [])
  const shards = scopes.flatMap(({ membership }) => membership?.owned ?? [])
  const mirrored =
    shards.length > 1 && scopes.every(({ group }) => group.runtime.settings.shortcuts)
  let expected = 0
  for (const [peer, { holdings }] of nodes) {
    for (const value of holdings.of(type)?.valuesOf(peer) ?? []) {
      const own = keyOf(value)
      for (const key of mirrored ? [`0${own.slice(1)}`, `1${own.slice(1)}`] : [own]) {
        expected++
        const shard = shards.find(({ prefix }) => key.startsWith(prefix))
        if (shard?.entries.index.get(peer, value) === undefined)
          yield `the owner of ${value} in ${type}, in the half ${key.charAt(0)}, lacks ${peer}'s entry`
      }
    }
  }
  const entries = shards.reduce((sum, shard) => sum + shard.entries.index.size, 0)
  if (entries !== expected) yield `${type} has ${entries} entries, and should have ${expected}`
  for (const half of scopes.flatMap(({ grantor }) => grantor?.fenced ?? []))
    yield `the half ${half} of ${type} is still fenced`
}
