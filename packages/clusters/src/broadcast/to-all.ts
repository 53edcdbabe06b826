/**
 * A broadcast to all runs up the sender's home cluster to its head, among the heads as the overlay's paper
 * says, and down to every node from its parent in its own home.
 */
import { distinct, EVERYONE } from '@libp2p-overlays/core/protocol'
import type { Broadcaster, Contact, Hop } from '@libp2p-overlays/core/protocol'
import type { Directory, Heads } from '../directory/index.ts'
import { TOP } from '../group/index.ts'

/**
 * The heads to which this head passes a packet.
 *
 * @param route - What the previous head sent with it. It is absent at the first head.
 * @param fresh - Is false for a second copy.
 */
export type HeadPaths = (heads: Heads, route: Uint8Array | undefined, fresh: boolean) => Hop[]

/** The peers to which this node passes a packet that came from `from`. */
type PathsToAll = (route: Uint8Array | undefined, from: string, fresh: boolean) => Hop[]

export function pathsToAll(
  {
    clusters,
    groups,
    runtime,
    table
  }: Pick<Directory, 'clusters' | 'groups' | 'runtime' | 'table'>,
  amongHeads: HeadPaths
): PathsToAll {
  return (route, from, fresh) => {
    if (!fresh) return route === undefined ? [] : amongHeads(table.heads, route, false)

    const below = groups
      .all()
      .flatMap(({ children }) => children.contacts((child) => child.wantsBroadcasts))
    const down = hopsTo(distinct(below), from)
    const rising = from === runtime.peer || below.some(({ peer }) => peer === from)
    if (route === undefined && !rising) return down
    const parent = (clusters.home()?.group ?? groups.top)?.assignment?.parent
    if (route === undefined && parent !== undefined) return [...hopsTo([parent], from), ...down]
    return [...amongHeads(table.heads, route, true), ...down]
  }
}

/** Keeps a broadcaster informed of the links over which the broadcasts to all reach this node. */
export function followAll(
  { changes, linkListeners }: Pick<Directory, 'changes' | 'linkListeners'>,
  broadcaster: Broadcaster
): void {
  changes.listeners.push(() => broadcaster.rewired())
  linkListeners.push({
    entered({ name }) {
      if (name === TOP) broadcaster.enter(EVERYONE)
    },
    reattached({ name, policy }, parent) {
      if (name === TOP || policy.wantsBroadcasts()) broadcaster.reattached(EVERYONE, parent)
    },
    parentLate: (parent) => broadcaster.parentLate(parent)
  })
}

export function hopsTo(contacts: Contact[], except: string): Hop[] {
  return contacts.filter(({ peer }) => peer !== except).map((to) => ({ to }))
}
