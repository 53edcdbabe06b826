import type { Holdings, MachineStatus, Status } from '@libp2p-overlays/core/protocol'
import type { Groups } from '../group/index.ts'
import type { RootView } from '../root/index.ts'
import type { Cluster } from './cluster.ts'
import type { Clusters } from './clusters.ts'
import type { HeadTable } from './head-table.ts'

export interface ClusterStatus {
  type: string
  /** A stand-in heads a cluster of clients, although its own application has not joined the type. */
  role: 'head' | 'member' | 'stand-in'
  code: number
  /** This node's number in the cluster. The head's is 0. */
  member: number
  head: string
  /** This node's neighbours in the cluster's tree. */
  parent?: string
  children: string[]
  /** Who would take over from the head, in order. */
  successors: string[]
}

export interface ClustersStatus<C extends ClusterStatus = ClusterStatus> extends Status {
  /** The peer that gives out codes. It is head 0 or, while there is no type, the first node. */
  root?: string
  /** The head table, which only heads have. */
  heads: { code: number; type: string; peer: string }[]
  clusters: C[]
}

interface Parts {
  clusters: Clusters
  groups: Groups
  table: HeadTable
  view: RootView
}

export function statusOf(
  { clusters, groups, table, view }: Parts,
  holdings: Holdings
): MachineStatus<ClustersStatus> {
  const places = clusters.all().flatMap((cluster) => clusterStatus(cluster) ?? [])
  const isHead = places.some(({ role }) => role !== 'member')
  return {
    ready: groups.all().some(({ state }) => state === 'following' || state === 'leading'),
    types: holdings.types(),
    resources: holdings.size,
    links: groups.links().map(({ peer }) => peer),
    root: view.root?.peer,
    heads: (isHead ? table.values() : []).flatMap(({ type, contact, headless }, code) =>
      headless ? [] : [{ code, type, peer: contact.peer }]
    ),
    clusters: places
  }
}

function clusterStatus({ type, group, joined, reasonToStay }: Cluster): ClusterStatus | undefined {
  // A borrowed deputy is no member as far as its application is concerned.
  if (reasonToStay === 'deputy of clients') return undefined
  const { term, member, info, assignment, leader, state } = group
  const { code, deputies } = info
  const placed = leader !== undefined || (assignment !== undefined && state !== 'closed')
  if (!placed || term === undefined || member === undefined || code === undefined) return undefined
  return {
    type,
    role: leader === undefined ? 'member' : joined ? 'head' : 'stand-in',
    code,
    member: member.number,
    head: term.leader.peer,
    parent: assignment?.parent.peer,
    children: group.children.contacts().map(({ peer }) => peer),
    successors: deputies.map(({ peer }) => peer)
  }
}
