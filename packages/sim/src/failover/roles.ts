/** Finds the node that has a role. */
import type { Contact } from '@libp2p-overlays/core/protocol'
import type { HupStatus } from '@libp2p-overlays/hup/protocol'
import type { RslsStatus } from '@libp2p-overlays/rsls/protocol'
import type { SimNode } from '../node.ts'
import type { Member } from './scene.ts'

/** In HUP a head is the super node of a tree, and a forwarder is an inner node of a tree. */
export const FAILOVER_ROLES = [
  'root',
  'head',
  'deputy',
  'root-deputy',
  'forwarder',
  'member',
  'only-member'
] as const

export type Role = (typeof FAILOVER_ROLES)[number]

/** The network is too small for any node to have the role. */
export class NoSuchRoleError extends Error {
  override name = 'NoSuchRoleError'
}

interface Place {
  head: string
  children: string[]
  successors: string[]
}

/** A status does not name the root's deputies, so they are read from the state machine. */
interface KnowsRoot {
  directory: { view: { current?: { deputies: Contact[] } } }
}

function placeOf(node: SimNode): Place | undefined {
  const status = node.status() as HupStatus | RslsStatus
  if ('clusters' in status) return status.clusters[0]
  return status.places.map((place) => ({ ...place, head: place.superNode }))[0]
}

/** The members that have a role. If some have no other role besides, only those are returned. */
export function membersWith(role: Exclude<Role, 'only-member'>, members: Member[]): Member[] {
  const places = new Map(members.map(({ life }) => [life.peer, placeOf(life.node)]))
  const root = members.find(({ life }) => (life.node.status() as HupStatus).root === life.peer)
  const machine = root?.life.node.process.machine as KnowsRoot | undefined
  const rootDeputies = machine?.directory.view.current?.deputies.map(({ peer }) => peer) ?? []
  const deputiesOf = (peer: string): string[] =>
    places.get(places.get(peer)?.head ?? '')?.successors ?? []

  const isHead = (peer: string): boolean => places.get(peer)?.head === peer
  const forwards = (peer: string): boolean => (places.get(peer)?.children.length ?? 0) > 0
  const isDeputy = (peer: string): boolean =>
    rootDeputies.includes(peer) || deputiesOf(peer).includes(peer)
  const hasRole = {
    root: (peer) => peer === root?.life.peer,
    head: (peer) => isHead(peer) && peer !== root?.life.peer,
    // Only the first two deputies keep a copy of the head's store
    deputy: (peer) => deputiesOf(peer).slice(0, 2).includes(peer),
    'root-deputy': (peer) => rootDeputies.includes(peer),
    forwarder: (peer) => !isHead(peer) && forwards(peer),
    member: (peer) => !isHead(peer) && !forwards(peer) && !isDeputy(peer)
  } satisfies Record<typeof role, (peer: string) => boolean>
  const hasAnother = (peer: string): boolean => {
    if (role === 'root-deputy') return isHead(peer)
    return role === 'deputy' ? rootDeputies.includes(peer) : isDeputy(peer)
  }

  const all = members.filter(({ life }) => hasRole[role](life.peer))
  const plain = all.filter(({ life }) => !hasAnother(life.peer))
  return plain.length > 0 ? plain : all
}

/** Whether a node is the head of a type. In HUP no node is. */
export function heads(node: SimNode, type: string): boolean {
  const { clusters = [] } = node.status() as Partial<RslsStatus>
  return clusters.some((place) => place.type === type && place.head === node.peer)
}
