import type { MachineStatus } from '@libp2p-overlays/core/protocol'
import type { Cluster } from './cluster/cluster.ts'
import { groupsOf, linksOf, type Node } from './node.ts'
import type { ClustersStatus, ClusterStatus } from './shape.ts'

export function statusOf(node: Node): MachineStatus<ClustersStatus> {
  const { holdings, realm, top } = node
  const clusters = [...node.clusters.values()].flatMap((cluster) => clusterStatus(cluster) ?? [])
  const heading = clusters.some(({ role }) => role !== 'member')
  return {
    ready: groupsOf(node).some(({ state }) => state === 'following' || state === 'leading'),
    types: holdings.types(),
    resources: holdings.size,
    links: linksOf(node).map(({ peer }) => peer),
    root: realm.root?.peer,
    heads: (heading ? top.table.values() : []).flatMap(({ type, contact, vacant }, code) =>
      vacant ? [] : [{ code, type, peer: contact.peer }]
    ),
    clusters
  }
}

function clusterStatus({ type, group, joined }: Cluster): ClusterStatus | undefined {
  const { term, member, bulletin, seat, leader, state } = group
  const { code, deputies } = bulletin
  const placed = leader !== undefined || (seat !== undefined && state !== 'closed')
  if (!placed || term === undefined || member === undefined || code === undefined) return undefined
  return {
    type,
    role: leader === undefined ? 'member' : joined ? 'head' : 'stand-in',
    code,
    member: member.number,
    head: term.leader.peer,
    parent: seat?.parent.peer,
    children: group.children.contacts().map(({ peer }) => peer),
    successors: deputies.map(({ peer }) => peer)
  }
}
