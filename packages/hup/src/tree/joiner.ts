import type { Directory } from '@libp2p-overlays/clusters'
import { all, race, Signal, sleep, type Task } from '@libp2p-overlays/core/protocol'
import type { HupOptions } from '../options.ts'
import { ADMIT, PING, PROMOTE, type TreeOffer } from '../wire/index.ts'
import type { Trees } from './trees.ts'

/** Every overlay begins with a tree of this name, so that two small overlays have one tree after a merge. */
const FIRST_TREE = '0'

interface Parts {
  directory: Pick<Directory, 'changes' | 'groups' | 'runtime' | 'table' | 'view'>
  trees: Trees
  options: Required<HupOptions>
}

/** Brings this node into a tree, and from there into one of its own if it is promoted. */
export class Joiner {
  private readonly parts: Parts
  private promoting = false

  constructor(parts: Parts) {
    const { runtime, view } = parts.directory
    this.parts = parts
    runtime.endpoint.answer(PING, ({ epoch }) => (epoch === view.epoch ? this.answerPing() : {}))
    runtime.endpoint.answer(ADMIT, ({ epoch }) => (epoch === view.epoch ? this.admit() : {}))
    runtime.endpoint.on(PROMOTE, ({ tree }, from) => {
      const cluster = parts.trees.get(tree)?.cluster
      const genuine = cluster?.joined === true && cluster.group.term?.leader.peer === from
      if (genuine && !this.promoting && !runtime.settings.clientMode)
        runtime.run(this.promote(tree))
    })
  }

  /** Ends when this node is in a tree. It must be in the overlay already. */
  *join(): Task {
    const { directory, options, trees } = this.parts
    const { runtime } = directory
    if (options.superNode && !runtime.settings.clientMode) trees.capability.volunteer()
    else runtime.run(this.earnRank())

    // A volunteer's tree has its peer id for a name, so it finds that tree again after a restart.
    if (options.superNode && (yield* trees.join(runtime.peer))) return
    for (let attempt = 0; ; attempt++) {
      const tree = (yield* this.chooseTree()) ?? ''
      if (tree !== '' && (yield* trees.join(tree))) return
      yield* runtime.backoff(attempt, runtime.timing.heartbeatMs)
    }
  }

  /** A node that starts as a client earns its rank from the moment that it can be dialled. */
  private *earnRank(): Task {
    const { directory, options, trees } = this.parts
    const { settings } = directory.runtime
    yield* directory.changes.until(() => !settings.clientMode)
    if (options.superNode) trees.capability.volunteer()
    else yield* trees.capability.track(options.stabilityDelay)
  }

  private *chooseTree(): Task<string | undefined> {
    const { runtime, view } = this.parts.directory
    const nearest = yield* this.ping()
    const superNode = nearest?.superNode ?? view.root
    const admission =
      superNode && (yield* runtime.endpoint.ask(superNode, ADMIT, { epoch: view.epoch }))
    return admission?.tree ?? nearest?.tree
  }

  /** The first offer to arrive is that of the nearest member, which becomes this node's proxy. */
  private *ping(): Task<TreeOffer | undefined> {
    const { directory, options, trees } = this.parts
    const { runtime, view } = directory
    const arrived = new Signal()
    const offers: (TreeOffer & { from: string })[] = []
    const pings = runtime.knownPeers.sample(options.pings).map(function* (member): Task {
      const offer = yield* runtime.endpoint.ask(member, PING, { epoch: view.epoch })
      if (offer?.tree === undefined) return
      offers.push({ ...offer, from: member.peer })
      arrived.notify()
    })
    yield* race(arrived.wait(), all(pings))
    trees.proxy = offers[0]?.from
    return offers[0]
  }

  private answerPing(): TreeOffer {
    const { cluster, links } = this.parts.trees.home() ?? {}
    if (cluster?.joined !== true || links?.position === undefined) return {}
    return { tree: cluster.type, superNode: cluster.group.term?.leader }
  }

  /** A super node or the root offers its own tree while that has room, and otherwise the newest. */
  private admit(): TreeOffer {
    const { directory, options, trees } = this.parts
    const group = trees.home()?.group
    const size = group?.leader?.roster.size
    if (size === undefined && directory.groups.top?.leader === undefined) return {}
    if (group !== undefined && (size ?? Infinity) < options.maxTreeSize) return { tree: group.name }
    return { tree: directory.table.values().at(-1)?.type ?? FIRST_TREE }
  }

  private *promote(from: string): Task {
    const { directory, trees } = this.parts
    this.promoting = true
    if (yield* trees.join(directory.runtime.nonce().toString(36))) {
      // A query under way may not know of the new tree, so it must still find this node in the old one.
      yield* sleep(directory.runtime.timing.recoveryMs)
      yield* trees.leave(from)
    }
    this.promoting = false
  }
}
