/** Where a requester sends an inquiry first. */
import type { Contact } from '@libp2p-overlays/core/protocol'
import { Subject, type Inquiry } from '../methods.ts'
import { groupsOf, type Node } from '../node.ts'

export interface Way {
  to: Contact
  /** The group whose tree the inquiry is to climb from there */
  tree?: string
}

type Target = Pick<Inquiry, 'subject' | 'type'>
type Routes = ReadonlyMap<string, Contact>

/**
 * The ways to try, in order. A peer that has no room for this node's link comes last, and if it leads
 * one of this node's groups, the way up that group's tree takes its place.
 */
export function* waysTo(node: Node, target: Target, routes: Routes): Generator<Way, void> {
  const seen: string[] = []
  const crowded: Way[] = []
  for (const to of gatesTo(node, target, routes)) {
    if (to === undefined || seen.includes(to.peer)) continue
    seen.push(to.peer)
    if (node.runtime.crowding.isCrowded(to.peer)) {
      crowded.push({ to })
      yield* upTo(node, to.peer)
    } else {
      yield { to }
    }
  }
  yield* crowded
}

export function ownHead(node: Node): Contact | undefined {
  const { runtime, top } = node
  return top.group?.leader === undefined ? node.home()?.group.term?.leader : runtime.host.contact()
}

function* gatesTo(
  node: Node,
  { subject, type }: Target,
  routes: Routes
): Generator<Contact | undefined, void> {
  if (subject !== Subject.TYPES) {
    const own = node.clusters.get(type)?.group
    if (own?.state === 'following' || own?.state === 'leading') yield own.term?.leader
    yield routes.get(type)
    yield ownHead(node)
  }
  yield node.realm.root
}

function upTo(node: Node, leader: string): Way[] {
  for (const { name, state, seat } of groupsOf(node)) {
    const follows = state === 'following' && seat?.term.leader.peer === leader
    if (follows) return [{ to: seat.parent, tree: name }]
  }
  return []
}
