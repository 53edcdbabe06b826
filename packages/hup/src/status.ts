import type { ClustersStatus } from '@libp2p-overlays/clusters'
import type { MachineStatus, Status } from '@libp2p-overlays/core/protocol'
import { FREE_RIDER, type TreeNode, type Trees } from './tree/index.ts'

export interface HupPlace {
  tree: string
  /** A guest is served by its parent as a proxy. It is a newcomer, or a client. */
  role: 'super' | 'node' | 'guest'
  superNode: string
  /** In level order, with the super node at 0. A guest has none. */
  position?: number
  /**
   * What decides the position. It is 0 for a free rider, and one more for each doubling of resources. Only a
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
  /** There is usually one. A node that has just been promoted is still in its old tree. */
  places: HupPlace[]
}

export function statusOf(
  common: MachineStatus<ClustersStatus>,
  trees: Trees
): MachineStatus<HupStatus> {
  const { ready, types, resources, links, root, heads } = common
  const places = trees.all().flatMap((node) => placeOf(node) ?? [])
  return {
    ready: ready && places.length > 0,
    types,
    resources,
    links,
    root,
    mesh: heads.map(({ type, peer }) => ({ tree: type, peer })),
    places
  }
}

function placeOf({ group, links }: TreeNode): HupPlace | undefined {
  const { term, member, info } = group
  if (links === undefined || term === undefined || member === undefined) return undefined
  const { position, parent, left, right, token } = links
  const role = position === undefined ? 'guest' : position === 0 ? 'super' : 'node'
  const below = (guests: boolean): string[] =>
    links.children.flatMap(({ contact, guest }) => (guest === guests ? contact.peer : []))
  return {
    tree: group.name,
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
    successors: info.deputies.map(({ peer }) => peer)
  }
}
