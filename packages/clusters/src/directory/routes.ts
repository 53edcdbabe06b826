/** Chooses the first hop of a request to a head. */
import type { Contact, Runtime } from '@libp2p-overlays/core/protocol'
import type { Groups } from '../group/index.ts'
import type { RootView } from '../root/index.ts'
import { Subject, type HeadRequest } from '../wire/index.ts'
import type { Clusters } from './clusters.ts'

export interface FirstHop {
  to: Contact
  /** The group whose tree the request is to climb from there. */
  tree?: string
}

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top' | 'all'>
  view: Pick<RootView, 'root'>
  clusters: Pick<Clusters, 'get' | 'home'>
}

type Target = Pick<HeadRequest, 'subject' | 'type'>

/**
 * The first hops to try, in order. A peer that has no room for this node's link comes last. If it leads
 * one of this node's groups, the way up that group's tree takes its place.
 *
 * @param cached - For each type, the peer that answered last time.
 */
export function* firstHops(
  parts: Parts,
  target: Target,
  cached: ReadonlyMap<string, Contact>
): Generator<FirstHop, void> {
  const seen: string[] = []
  const crowded: FirstHop[] = []
  for (const to of candidates(parts, target, cached)) {
    if (to === undefined || seen.includes(to.peer)) continue
    seen.push(to.peer)
    if (parts.runtime.crowding.isCrowded(to.peer)) {
      crowded.push({ to })
      yield* upTo(parts, to.peer)
    } else {
      yield { to }
    }
  }
  yield* crowded
}

/** The head of this node's home cluster. The root is its own. */
export function ownHead({ runtime, groups, clusters }: Parts): Contact | undefined {
  return groups.top?.leader === undefined
    ? clusters.home()?.group.term?.leader
    : runtime.host.contact()
}

function* candidates(
  parts: Parts,
  { subject, type }: Target,
  cached: ReadonlyMap<string, Contact>
): Generator<Contact | undefined, void> {
  if (subject !== Subject.TYPES) {
    const own = parts.clusters.get(type)?.group
    if (own?.state === 'following' || own?.state === 'leading') yield own.term?.leader
    yield cached.get(type)
    yield ownHead(parts)
  }
  yield parts.view.root
}

function upTo({ groups }: Parts, leader: string): FirstHop[] {
  for (const { name, state, assignment } of groups.all()) {
    const follows = state === 'following' && assignment?.term.leader.peer === leader
    if (follows) return [{ to: assignment.parent, tree: name }]
  }
  return []
}
