import type { MachineStatus, Status } from '@libp2p-overlays/core/protocol'
import type { Branch } from './member/branch.ts'
import { FREE_RIDER } from './member/capability.ts'
import type { Peer } from './peer.ts'

export interface HupPlace {
  tree: string
  /** A guest is served by its parent as a proxy. It is a newcomer, or a client. */
  role: 'super' | 'node' | 'guest'
  superNode: string
  /** In level order, with the super node at 0. A guest has none. */
  position?: number
  /**
   * What the position is by: 0 for a free rider, and one more for each doubling of resources. Only a
   * `node` has one.
   */
  capability?: number
  parent?: string
  children: string[]
  guests: string[]
  /** The neighbours on this node's level */
  left?: string
  right?: string
  /** The generation of the token, if this node holds it */
  token?: number
  /** Who would take over from the super node, in order */
  successors: string[]
}

export interface HupStatus extends Status {
  /** The peer that keeps the table of super nodes: the first of them */
  root?: string
  /** That table, which only super nodes have */
  mesh: { tree: string; peer: string }[]
  /** As a rule one. A node that has just been promoted is still in its old tree. */
  places: HupPlace[]
}

export function statusOf(peer: Peer): MachineStatus<HupStatus> {
  const { ready, links, root, heads } = peer.mesh.status()
  const places = peer.branches().flatMap((branch) => placeOf(branch) ?? [])
  return {
    ready: ready && places.length > 0,
    types: peer.holdings.types(),
    resources: peer.holdings.size,
    links,
    root,
    mesh: heads.map(({ type, peer }) => ({ tree: type, peer })),
    places
  }
}

function placeOf({ cluster, site }: Branch): HupPlace | undefined {
  const { term, member, bulletin } = cluster.group
  if (site === undefined || term === undefined || member === undefined) return undefined
  const { position, parent, left, right, token } = site
  const role = position === undefined ? 'guest' : position === 0 ? 'super' : 'node'
  const below = (guests: boolean): string[] =>
    site.children.flatMap(({ contact, guest }) => (guest === guests ? contact.peer : []))
  return {
    tree: cluster.type,
    role,
    superNode: term.leader.peer,
    position,
    capability: role === 'node' ? member.rank - FREE_RIDER : undefined,
    parent: parent?.peer,
    children: below(false),
    guests: below(true),
    left: left?.peer,
    right: right?.peer,
    token: token === 0 ? undefined : token,
    successors: bulletin.deputies.map(({ peer }) => peer)
  }
}
