import type {
  Cluster,
  Group,
  LayoutFactory,
  ClusterIndex,
  Registration
} from '@libp2p-overlays/clusters'
import { all, race, sleep, within } from '@libp2p-overlays/core/protocol'
import type { Cancel, TaskScope, Task } from '@libp2p-overlays/core/protocol'
import { decodeLinks, linksOf, type Links } from '../links.ts'
import {
  isTypeCell,
  storesSummaries,
  Subtree,
  type OwnSummary,
  type Summary,
  type SummaryEntries
} from '../summary/index.ts'
import { HeapLayout } from './layout.ts'
import { SpareLinks } from './spare-links.ts'

interface Parts {
  cluster: Cluster
  registration: Registration
  own: OwnSummary
  /** What this node uploads. It is absent without shortcuts. */
  entries: SummaryEntries | undefined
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
  readonly indexedAtHead: boolean
  readonly cluster: Cluster
  readonly group: Group
  readonly registration: Registration
  readonly subtree: Subtree
  readonly spareLinks: SpareLinks
  /** The tasks that end when this node leaves the tree. */
  readonly scope: TaskScope
  links: Links | undefined
  /** Is present while this node is the super node. */
  heap: HeapLayout | undefined

  private readonly parts: Parts
  private reviewedAssignment: Group['assignment']
  private uploadedSummary = false
  private cancelUpload: Cancel | undefined
  /** How often this node's types have changed, and how many of these changes have been waited for. */
  private readonly typeChanges = { made: 1, reported: 0 }

  constructor(parts: Parts) {
    const { cluster, own } = parts
    const { runtime } = cluster.group
    this.parts = parts
    this.cluster = cluster
    this.group = cluster.group
    this.registration = parts.registration
    this.indexedAtHead = storesSummaries(runtime.settings)
    this.scope = runtime.scope()
    const summaries = (): Summary[] => [
      own.summary,
      ...this.spareLinks.all().flatMap(({ types }) => types ?? [])
    ]
    this.subtree = new Subtree(runtime, cluster.type, summaries, () => parts.onTypes())
    this.spareLinks = new SpareLinks({ runtime, scope: this.scope, subtree: this.subtree })
    this.scope.spawn(this.subtree.watch())
    cluster.listeners.push({ changed: () => this.review() })
  }

  get linked(): boolean {
    return this.links !== undefined
  }

  get uploads(): ClusterIndex['uploads'] {
    return this.parts.entries?.index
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
  }

  /** This node's own summary has changed in these cells, and so in the entries with these values. */
  refresh(cells: ReadonlySet<number>, values: string[]): void {
    this.subtree.refresh(cells)
    if ([...cells].some(isTypeCell)) this.typeChanges.made++
    this.registration.uploader.mark(values)
  }

  /** Uploads the entries that have changed, without waiting for them to arrive. */
  upload(): void {
    this.cancelUpload?.()
    if (this.uploadsSummary) this.cancelUpload = this.scope.spawn(this.uploadSoon())
  }

  /** Ends when no query can skip this node by an older summary than the one that it has now. */
  *flush(): Task {
    const { group, registration, subtree } = this
    const uploads = (): boolean => this.uploadsSummary
    this.cancelUpload?.()
    const uploading = uploads() ? registration.uploader.flush() : registration.confirm()
    yield* all([uploading, this.reportTypes()])
    // Each wait may end under another super node than it began.
    if (uploads()) return
    yield* race(subtree.confirm(), group.changed.until(uploads))
    if (uploads()) yield* this.flush()
  }

  private get uploadsSummary(): boolean {
    return this.group.info.indexed && this.group.runtime.settings.shortcuts
  }

  /** An announcement that follows at once takes these changes along, and so need not queue behind them. */
  private *uploadSoon(): Task {
    yield* sleep(0)
    yield* this.registration.uploader.flush()
  }

  /**
   * A type's broadcasts follow the subtrees' summaries. Without this wait they would still reach a new member,
   * but by repair: later, and with extra copies.
   */
  private *reportTypes(): Task {
    const { group, subtree, typeChanges } = this
    yield* group.changed.until(() => group.term !== undefined)
    const { made, reported } = typeChanges
    if (made === reported || !this.uploadsSummary) return
    yield* within(group.runtime.timing.heartbeatMs, subtree.confirm())
    typeChanges.reported = Math.max(typeChanges.reported, made)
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
    // A new super node may have kept its predecessor's store, which must have a current summary or none.
    if (this.uploadsSummary !== this.uploadedSummary) this.registration.uploader.restart()
    this.uploadedSummary = this.uploadsSummary
  }

  private move(links: Links | undefined): void {
    const before = this.links
    if (links !== undefined) this.spareLinks.move(before, links, this.group.term?.leader.peer)
    this.links = links
    this.subtree.move(links)
    if (links === undefined) return
    this.parts.onMove(links, before)
    const edgesOf = (each?: Links): string => (each?.children ?? []).map(({ edge }) => edge).join()
    if (this.heap !== undefined && edgesOf(links) !== edgesOf(before)) this.uploadChildren(links)
  }

  /** If this super node falls silent, its backups send queries down the tree from its children. */
  private uploadChildren({ children }: Links): void {
    const listed = children.map(({ contact, edge }) => {
      const ticket = this.group.leader?.roster.get(contact.peer)?.ticket ?? 0
      return { ticket, edge }
    })
    this.registration.uploader.mark(this.parts.entries?.setChildren(listed) ?? [])
    this.upload()
  }
}
