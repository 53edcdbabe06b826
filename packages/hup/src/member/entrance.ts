import { all, LimitExceededError, race, Signal, sleep } from '@libp2p-overlays/core/protocol'
import type { Task } from '@libp2p-overlays/core/protocol'
import { ADMIT, PING, PROMOTE, type Invitation } from '../methods.ts'
import type { Peer } from '../peer.ts'

/** Every overlay begins with a tree of this name, so that overlays that merge have one tree again */
const FIRST_TREE = '0'

/** Brings this node into a tree, and from there into one of its own when it is promoted. */
export class Entrance {
  /** The nearest of the members that were pinged */
  proxy: string | undefined
  /** Whether this node has had a position in some tree */
  placed = false

  private readonly peer: Peer
  private moving = false

  constructor(peer: Peer) {
    this.peer = peer
    const { runtime, realm } = peer.mesh
    runtime.endpoint.answer(PING, ({ epoch }) => (epoch === realm.epoch ? this.offer() : {}))
    runtime.endpoint.answer(ADMIT, ({ epoch }) => (epoch === realm.epoch ? this.admit() : {}))
    runtime.endpoint.on(PROMOTE, ({ tree }, from) => {
      const cluster = peer.mesh.clusters.get(tree)
      const genuine = cluster?.joined === true && cluster.group.term?.leader.peer === from
      if (genuine && !this.moving && !runtime.settings.clientMode) runtime.run(this.move(tree))
    })
  }

  /** Ends when this node is in a tree. */
  *enter(): Task {
    const { mesh, options } = this.peer
    // A volunteer that has restarted finds its tree again by this name
    if (options.superNode && (yield* this.join(mesh.runtime.peer))) return
    for (let attempt = 0; ; attempt++) {
      const tree = (yield* this.choose()) ?? ''
      if (tree !== '' && (yield* this.join(tree))) return
      yield* mesh.runtime.backoff(attempt, mesh.runtime.timing.heartbeatMs)
    }
  }

  private *choose(): Task<string | undefined> {
    const { realm, runtime } = this.peer.mesh
    const nearest = yield* this.ping()
    const gate = nearest?.superNode ?? realm.root
    const admission = gate && (yield* runtime.endpoint.ask(gate, ADMIT, { epoch: realm.epoch }))
    return admission?.tree ?? nearest?.tree
  }

  /** The first offer to arrive is that of the nearest member. */
  private *ping(): Task<Invitation | undefined> {
    const { realm, runtime } = this.peer.mesh
    const arrived = new Signal()
    const offers: (Invitation & { from: string })[] = []
    const pings = runtime.knownPeers.sample(this.peer.options.pings).map(function* (member): Task {
      const offer = yield* runtime.endpoint.ask(member, PING, { epoch: realm.epoch })
      if (offer?.tree === undefined) return
      offers.push({ ...offer, from: member.peer })
      arrived.notify()
    })
    yield* race(arrived.wait(), all(pings))
    this.proxy = offers[0]?.from
    return offers[0]
  }

  private offer(): Invitation {
    const { cluster, site } = this.peer.home() ?? {}
    if (cluster?.joined !== true || site?.position === undefined) return {}
    return { tree: cluster.type, superNode: cluster.group.term?.leader }
  }

  /** As a super node, or as the root: this node's tree while it has room, or else the newest. */
  private admit(): Invitation {
    const { mesh, options } = this.peer
    const cluster = mesh.home()
    const size = cluster?.group.leader?.roster.size
    if (size === undefined && mesh.top.group?.leader === undefined) return {}
    if (cluster !== undefined && (size ?? Infinity) < options.maxTreeSize)
      return { tree: cluster.type }
    return { tree: mesh.top.table.values().at(-1)?.type ?? FIRST_TREE }
  }

  private *move(from: string): Task {
    const { mesh } = this.peer
    this.moving = true
    if (yield* this.join(mesh.runtime.nonce().toString(36))) {
      // A query may have passed the new tree by. One that could still reach the old is never complete.
      yield* sleep(mesh.runtime.timing.recoveryMs)
      yield* mesh.leave(from)
    }
    this.moving = false
  }

  /** Returns false if the tree would be one too many. */
  private *join(tree: string): Task<boolean> {
    try {
      yield* this.peer.mesh.join(tree)
      return true
    } catch (error) {
      if (error instanceof LimitExceededError) return false
      throw error
    }
  }
}
