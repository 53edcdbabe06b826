import { ClustersMachine, flatSpread, type Annex, type Cluster } from '@libp2p-overlays/clusters'
import { Holdings, type Runtime, type Spreader, type Task } from '@libp2p-overlays/core/protocol'

/** The root lists this many in one reply */
const MAX_TREES = 256

interface Parts {
  annex(cluster: Cluster): Annex
  spreader(toAll: Spreader): Spreader
}

/**
 * The trees and their super nodes, as an overlay of clusters: each tree is a type, whose head is its
 * super node. That is how HUP comes by its takeovers and merges.
 */
export class Mesh extends ClustersMachine {
  private readonly parts: Parts

  constructor(runtime: Runtime, parts: Parts) {
    const trees = new Holdings(runtime.peer, { ...runtime.settings, maxTypesPerPeer: MAX_TREES })
    super(runtime, trees, {
      maxTypes: MAX_TREES,
      directReplies: false,
      spread: flatSpread(runtime, {}),
      spreader: (toAll) => parts.spreader(toAll)
    })
    this.parts = parts
  }

  annex(cluster: Cluster): Annex {
    return this.parts.annex(cluster)
  }

  /** Ends when each tree that this node is in has its summary. */
  confirm(): Task {
    return this.publish(
      this.holdings.types().map((type) => ({ type, value: '' })),
      []
    )
  }
}
