/**
 * A broadcast to a type runs over that type's cluster, from wherever it starts. A sender outside the cluster
 * offers it to the head, or to a backup if the head is silent.
 */
import { Broadcaster, EVERYONE, type Hop, type Task } from '@libp2p-overlays/core/protocol'
import { headReply, type Directory } from '../directory/index.ts'
import { TOP } from '../group/index.ts'
import { Outcome, Subject, type HeadReply, type HeadRequest } from '../wire/index.ts'
import { Carrier } from './carrier.ts'
import { followAll, hopsTo, pathsToAll, type HeadPaths } from './to-all.ts'
import { topologyOf } from './topology.ts'

/**
 * The members to which this node passes a packet, for an overlay that does not use the cluster's tree.
 *
 * @param route - What the previous member sent with it. It is absent where the packet enters the cluster.
 */
type ClusterPaths = (type: string, route: Uint8Array | undefined) => Hop[]

/** The broadcaster of an overlay in which each type is a cluster. */
export function clusterBroadcaster(
  directory: Directory,
  amongHeads: HeadPaths,
  withinCluster?: ClusterPaths
): Broadcaster {
  const { clusters, groups, joined, router, runtime, view } = directory
  const toAll = pathsToAll(directory, amongHeads)

  const broadcaster = new Broadcaster(runtime, {
    hops({ stream: { audience, author }, route }, from, fresh) {
      if (audience === EVERYONE) return toAll(route, from, fresh)
      const cluster = clusters.get(audience)
      if (!fresh || cluster === undefined) return []
      // A packet that was fetched has no route, and goes over the standing links.
      const routed = route !== undefined || from === author
      if (withinCluster === undefined || !routed) return hopsTo(cluster.group.neighbours, from)
      return withinCluster(audience, route).filter(({ to }) => to.peer !== from)
    },
    neighbours: (audience) =>
      audience === EVERYONE ? groups.links() : (clusters.get(audience)?.group.neighbours ?? []),
    *handOver(type, offer, onPartial) {
      const { path, partial } = yield* router.insist(() => ({
        subject: Subject.OFFER,
        type,
        offer: offer()
      }))
      if (partial === true) onPartial?.()
      return path.at(-1)
    },
    listens: (audience) => audience === EVERYONE || joined.has(audience),
    polled: (type) => carrier.carry(type),
    topology: topologyOf(directory)
  })
  const carrier: Carrier = new Carrier(directory, broadcaster)

  function* take({ type, offer }: HeadRequest, suspect?: string): Task<HeadReply> {
    const partial = offer !== undefined && (yield* broadcaster.inject(type, offer, suspect))
    return headReply(Outcome.COMPLETE, partial ? { partial } : {})
  }

  /** A backup that is a member starts the packet on its way round the head, and needs no lease for that. */
  function* takeAsBackup(request: HeadRequest): Task<HeadReply | undefined> {
    const { type, epoch, offer } = request
    if (!view.includes(epoch)) return undefined
    const { term, state, info } = clusters.get(type)?.group ?? {}
    if (term !== undefined && state !== 'closed') {
      const reply = yield* take(request, term.leader.peer)
      return { ...reply, term, backups: info?.replicaSet?.backups ?? [] }
    }
    // Any other keeps a copy for clients to poll. It cannot know that they do, so the sender must go on.
    carrier.carry(type)
    if (offer?.packet !== undefined) yield* take(request)
    return undefined
  }

  followAll(directory, broadcaster)
  directory.linkListeners.push({
    entered({ name }) {
      if (name === TOP) return
      carrier.joined(name)
      broadcaster.enter(name)
    },
    reattached({ name }, parent) {
      if (name !== TOP) broadcaster.reattached(name, parent)
    },
    parentReset: ({ name }, parent) => broadcaster.retell(name, parent),
    left: ({ name }) => broadcaster.leave(name)
  })
  router.handle(Subject.OFFER, {
    answer: (request) => take(request),
    answerAsBackup: takeAsBackup,
    *adapt(request, to) {
      return { ...request, offer: request.offer && (yield* broadcaster.fitted(request.offer, to)) }
    }
  })
  return broadcaster
}
