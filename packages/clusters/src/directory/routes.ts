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
  toBackup?: boolean
  toDeputy?: boolean
}

/** Who answered for a type last time, and that peer's backups. */
export interface CachedRoute {
  head: Contact
  backups: Contact[]
}

interface Parts {
  runtime: Runtime
  groups: Pick<Groups, 'top' | 'all'>
  view: Pick<RootView, 'root' | 'current'>
  clusters: Pick<Clusters, 'get' | 'home'>
}

type Target = Pick<HeadRequest, 'subject' | 'type'>

/**
 * The first hops to try, in order. A peer that has no room for this node's link comes last. If it leads
 * one of this node's groups, the way up that group's tree takes its place. When that way fails, the peer
 * may be dead, so those who can answer in its place are asked before it.
 */
export function* firstHops(
  parts: Parts,
  target: Target,
  cached: CachedRoute | undefined
): Generator<FirstHop, void> {
  const seen: string[] = []
  const crowded: FirstHop[] = []
  const deferred: FirstHop[] = []
  let hasSkipped = false
  for (const { to, ...role } of candidates(parts, target, cached)) {
    if (to === undefined) continue
    const isCrowded = parts.runtime.crowding.isCrowded(to.peer)
    if (role.toBackup === true || role.toDeputy === true) {
      // These stand in for a peer that is silent, and not for one that has yet to be asked.
      if (isCrowded || hasSkipped) deferred.push({ to, ...role })
      else yield { to, ...role }
    } else if (!seen.includes(to.peer)) {
      seen.push(to.peer)
      if (isCrowded) crowded.push({ to })
      const ways = isCrowded ? upTo(parts, to.peer) : [{ to }]
      hasSkipped ||= ways.length === 0
      yield* ways
    }
  }
  yield* deferred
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
  cached: CachedRoute | undefined
): Generator<Partial<FirstHop>, void> {
  const { clusters, view } = parts
  if (subject !== Subject.TYPES) {
    const own = clusters.get(type)?.group
    if (own?.state === 'following' || own?.state === 'leading') yield { to: own.term?.leader }
    yield { to: cached?.head }
    yield* toBackup(parts, own?.info.replicaSet?.backups ?? cached?.backups ?? [], subject)
    yield { to: ownHead(parts) }
  }
  yield { to: view.root }
  yield* toDeputy(parts)
}

/**
 * One of a head's backups. Either needs the other in order to answer, so there is no use in asking both.
 * They hold what the head has been sent, and are of no help in finding the head itself.
 */
export function toBackup(
  { runtime }: Pick<Parts, 'runtime'>,
  backups: Contact[],
  subject: Subject
): FirstHop[] {
  if (subject === Subject.HEAD_TO_JOIN || subject === Subject.HEAD_TO_ASK) return []
  // Only a backup that is a member can take an offer, and it needs no other for that.
  const chosen = subject === Subject.OFFER ? backups : oneOf(backups, runtime)
  return chosen.map((to) => ({ to, toBackup: true }))
}

/** One of the root's deputies. Each needs all the others in order to answer. */
export function toDeputy({ runtime, view }: Pick<Parts, 'runtime' | 'view'>): FirstHop[] {
  const deputies = runtime.settings.shortcuts ? (view.current?.deputies ?? []) : []
  return oneOf(deputies, runtime).map((to) => ({ to, toDeputy: true }))
}

/** This node itself, or else one that its id picks. That spreads the load, and keeps each node to one link. */
function oneOf(peers: Contact[], { detector, peer: self }: Runtime): Contact[] {
  const responsive = peers.filter(({ peer }) => detector.isResponsive(peer))
  const picked = responsive[self.charCodeAt(self.length - 1) % responsive.length]
  const chosen = peers.find(({ peer }) => peer === self) ?? picked
  return chosen === undefined ? [] : [chosen]
}

function upTo({ groups }: Parts, leader: string): FirstHop[] {
  for (const { name, state, assignment } of groups.all()) {
    const follows = state === 'following' && assignment?.term.leader.peer === leader
    if (follows) return [{ to: assignment.parent, tree: name }]
  }
  return []
}
