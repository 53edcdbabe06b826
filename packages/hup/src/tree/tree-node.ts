import type {
  Cluster,
  Group,
  LayoutFactory,
  ClusterIndex,
  Registration
} from '@libp2p-overlays/clusters'
import type { TaskScope, Task } from '@libp2p-overlays/core/protocol'
import { decodeLinks, linksOf, type Links } from '../links.ts'
import { Subtree, type OwnSummary } from '../summary/index.ts'
import { HeapLayout } from './layout.ts'

interface Parts {
  cluster: Cluster
  registration: Registration
  own: OwnSummary
  arity: number
  placement(): ClusterIndex['placement']
  onMove(links: Links, before: Links | undefined): void
  /** The types in a child's subtree may have changed. */
  onTypes(): void
}

/**
 * This node's part in one tree. The tree's cluster says who its members are, notices deaths and replaces the
 * super node. This adds the heap and the summaries.
 */
export class TreeNode implements ClusterIndex {
  /** A member answers for its own resources alone, and no takeover can make that answer wrong. */
  readonly needsLease = false
  readonly indexedAtHead = false
  readonly cluster: Cluster
  readonly group: Group
  readonly subtree: Subtree
  /** The tasks that end when this node leaves the tree. */
  readonly scope: TaskScope
  links: Links | undefined
  /** Is present while this node is the super node. */
  heap: HeapLayout | undefined

  private readonly parts: Parts
  private reviewedAssignment: Group['assignment']

  constructor(parts: Parts) {
    const { cluster, own } = parts
    const { runtime } = cluster.group
    this.parts = parts
    this.cluster = cluster
    this.group = cluster.group
    this.subtree = new Subtree(runtime, cluster.type, own, () => parts.onTypes())
    this.scope = runtime.scope()
    this.scope.spawn(this.subtree.watch())
    cluster.listeners.push({ changed: () => this.review() })
  }

  get linked(): boolean {
    return this.links !== undefined
  }

  get placement(): ClusterIndex['placement'] {
    return this.parts.placement()
  }

  readonly layout: LayoutFactory = (onMove) => {
    const { group } = this
    const { runtime } = group
    return (this.heap = new HeapLayout({
      superNode: runtime.peer,
      capacity: group.fanout,
      arity: this.parts.arity,
      nonce: () => runtime.nonce(),
      contactOf: (peer) => group.leader?.roster.get(peer)?.contact,
      onMove
    }))
  };

  /** No values need to be marked, because this node's own summary knows what has changed. */
  *flush(): Task {
    yield* this.parts.registration.confirm()
    yield* this.subtree.confirm()
  }

  private review(): void {
    const { leader, state, children, runtime } = this.group
    if (leader === undefined) this.heap = undefined
    if (state === 'closed') this.scope.close()
    const assignment = state === 'closed' ? undefined : this.group.assignment
    if (this.heap !== undefined) {
      this.move(linksOf(this.heap.placeOf(runtime.peer), undefined, children.contacts()))
    } else if (assignment === undefined || assignment !== this.reviewedAssignment) {
      this.move(assignment && decodeLinks(assignment))
    }
    this.reviewedAssignment = assignment
  }

  private move(links: Links | undefined): void {
    const before = this.links
    this.links = links
    this.subtree.move(links)
    if (links !== undefined) this.parts.onMove(links, before)
  }
}
