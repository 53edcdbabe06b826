/** What holds for every overlay that is built on clusters. */

import type { Random } from '../random.ts'
import type { Statuses } from './adapter.ts'

interface Place {
  type: string
  role: 'head' | 'member' | 'stand-in'
  code: number
  member: number
  head: string
  children: string[]
  successors: string[]
}

interface ClusterStatus {
  root?: string
  heads: { code: number; type: string; peer: string }[]
  clusters: Place[]
}

/** Small ones make deep trees out of few nodes */
const FANOUTS = [2, 3, 4, 16] as const

/** Draws each node's fan-out. In most runs all have the same. */
export function fanouts(random: Random): () => number {
  const shared = random.chance(0.3) ? undefined : random.pick(FANOUTS)
  return () => shared ?? random.pick(FANOUTS)
}

function placesOf(statuses: Statuses<ClusterStatus>): (Place & { peer: string })[] {
  return [...statuses].flatMap(([peer, { clusters }]) =>
    clusters.map((place) => ({ ...place, peer }))
  )
}

export function isRoot({ root }: Pick<ClusterStatus, 'root'>, peer: string): boolean {
  return root === peer
}

export function headedTypes({ clusters }: Pick<ClusterStatus, 'clusters'>): string[] {
  return clusters.flatMap(({ role, type }) => (role === 'member' ? [] : type))
}

/** Each head with its successors, each forwarder with its children, and all the heads together. */
export function clusterRouters(statuses: Statuses<ClusterStatus>): string[][] {
  const places = placesOf(statuses)
  const heads = places.filter(({ role }) => role !== 'member')
  const forwarders = places.filter(({ role, children }) => role === 'member' && children.length > 0)
  const roots = [...statuses].filter(([peer, { root }]) => peer === root).map(([peer]) => peer)
  return [
    ...roots.map((root) => [root]),
    heads.toSorted((a, b) => a.code - b.code).map(({ peer }) => peer),
    ...heads.map(({ peer, successors }) => [peer, ...successors]),
    ...forwarders.map(({ peer, children }) => [peer, ...children])
  ]
}

export function* clusterFlaws(statuses: Statuses<ClusterStatus>): Generator<string> {
  const roots = [...new Set([...statuses.values()].map(({ root }) => root))]
  const [root] = roots
  if (roots.length > 1) yield `the nodes disagree on the root: ${roots.map(String).join(', ')}`
  if (root === undefined || !statuses.has(root)) yield `the root, ${String(root)}, is not alive`

  const places = placesOf(statuses)
  const heads = places.filter(({ role }) => role !== 'member').sort((a, b) => a.code - b.code)
  for (const type of new Set(places.map((place) => place.type))) {
    yield* flawsOfCluster(
      type,
      places.filter((place) => place.type === type)
    )
  }

  const table = describeTable(heads)
  if (heads.some(({ code }, i) => code !== i)) yield `the codes have a hole or a repeat: ${table}`
  if (heads.length > 0 && heads[0]?.peer !== root) yield `the root is not head 0: ${table}`
  for (const { peer } of heads) {
    const known = describeTable(statuses.get(peer)?.heads ?? [])
    if (known !== table) yield `${peer} has the table ${known}, but the heads are ${table}`
  }
}

function* flawsOfCluster(type: string, places: (Place & { peer: string })[]): Generator<string> {
  const heads = places.filter(({ role }) => role !== 'member')
  const [head] = heads
  if (head === undefined || heads.length > 1) {
    yield `${type} has ${heads.length} heads: ${heads.map(({ peer }) => peer).join(', ')}`
    return
  }
  const numbered = new Map<number, string>()
  for (const { peer, code, member, head: followed } of places) {
    if (followed !== head.peer) yield `${peer} follows ${followed} in ${type}, not ${head.peer}`
    if (code !== head.code) yield `${peer} has the code ${code} for ${type}, not ${head.code}`
    const twin = numbered.get(member)
    if (twin !== undefined) yield `${peer} and ${twin} are both member ${member} of ${type}`
    numbered.set(member, peer)
  }
}

function describeTable(heads: ClusterStatus['heads']): string {
  return `[${heads.map(({ code, type, peer }) => `${code} ${type} ${peer}`).join(', ')}]`
}
