import {
  ClusterIndexes,
  type Backup,
  type Cluster,
  type Directory,
  type Registration
} from '@libp2p-overlays/clusters'
import { LimitExceededError, type Holdings, type Task } from '@libp2p-overlays/core/protocol'
import type { Links } from '../links.ts'
import type { HupOptions } from '../options.ts'
import { OwnSummary, SummaryEntries } from '../summary/index.ts'
import { FIND_TOKEN, RANK, REMIND, REPORT } from '../wire/index.ts'
import { Capability } from './capability.ts'
import { findToken, grantRank, keepRank } from './placement.ts'
import { keepSuccessor, promoteWhenFull } from './super-node.ts'
import { TreeNode } from './tree-node.ts'

/** The root lists this many trees in one reply. */
export const MAX_TREES = 256

interface TreeListener {
  /** This node has a new edge to a parent or a child. */
  linked(neighbour: string): void
  /** The types in a child's subtree may have changed. */
  typesChanged(): void
}

interface Parts {
  directory: Directory
  /** The names of the trees that this node has joined, which the directory reads too. */
  joined: Set<string>
  holdings: Holdings
  options: Required<HupOptions>
}

/** The trees that this node is in. It is usually one, but two during a promotion or for a stand-in. */
export class Trees {
  readonly own: OwnSummary
  readonly capability: Capability
  readonly listeners: TreeListener[] = []
  /** The member below which this node asks to wait as a guest. */
  proxy: string | undefined

  private readonly parts: Parts
  private readonly indexes: ClusterIndexes<TreeNode>
  private readonly entries: SummaryEntries | undefined
  private hadPosition = false

  constructor(parts: Parts) {
    const { directory, holdings } = parts
    const { runtime } = directory
    const { endpoint } = runtime
    this.parts = parts
    this.entries = runtime.settings.shortcuts ? new SummaryEntries(runtime.peer) : undefined
    this.indexes = new ClusterIndexes(directory, undefined, (cluster, registration) =>
      this.create(cluster, registration)
    )
    this.own = new OwnSummary(runtime.peer, holdings, (cells) => {
      const values = this.entries?.update(this.own.summary, cells) ?? []
      for (const node of this.all()) node.refresh(cells, values)
    })
    this.capability = new Capability(runtime, holdings, () => {
      for (const { group } of this.all()) group.notify()
    })

    const nodeIn = ({ tree }: { tree: string }): TreeNode | undefined => this.get(tree)
    endpoint.serve(FIND_TOKEN, (search) => findToken(nodeIn(search), search))
    endpoint.answer(RANK, (request, from) => ({
      accepted: grantRank(nodeIn(request), request, from)
    }))
    endpoint.serve(REPORT, function* (report, from) {
      const subtree = nodeIn(report)?.subtree
      return { accepted: subtree !== undefined && (yield* subtree.accept(report, from)) }
    })
    endpoint.on(REMIND, (reminder) => nodeIn(reminder)?.subtree.remind(reminder.edge))
  }

  get(tree: string): TreeNode | undefined {
    return this.indexes.get(tree)
  }

  /** This node's copy of the store of a tree's super node. It need not be in that tree. */
  backupOf(tree: string): Backup | undefined {
    return this.indexes.backups.get(tree)
  }

  all(): TreeNode[] {
    return this.indexes.all()
  }

  /** The tree from which this node's queries set out. */
  home(): TreeNode | undefined {
    const cluster = this.parts.directory.clusters.home()
    return cluster && this.get(cluster.type)
  }

  /** Joins a tree, or founds it. Returns false if it would be one too many. */
  *join(tree: string): Task<boolean> {
    this.parts.joined.add(tree)
    try {
      yield* this.indexes.write({ joined: [tree] })
      return true
    } catch (error) {
      yield* this.leave(tree)
      if (error instanceof LimitExceededError) return false
      throw error
    }
  }

  leave(tree: string): Task {
    this.parts.joined.delete(tree)
    return this.indexes.write({ left: [tree] })
  }

  /** Ends when the super node of each tree that this node has joined has its summary. */
  flush(): Task {
    return this.indexes.flush(new Map([...this.parts.joined].map((tree) => [tree, undefined])))
  }

  private create(cluster: Cluster, registration: Registration): TreeNode {
    const { directory, options } = this.parts
    const node = new TreeNode({
      cluster,
      registration,
      own: this.own,
      entries: this.entries,
      arity: options.arity,
      placement: () => this.placement(),
      onMove: (links, before) => this.moved(links, before),
      onTypes: () => {
        for (const listener of this.listeners) listener.typesChanged()
      }
    })
    node.scope.spawn(keepRank(node, this.capability))
    cluster.listeners.push({
      becameLeader(leader) {
        if (node.heap === undefined) return
        leader.scope.spawn(keepSuccessor(node.group, leader, node.heap, options.superNode))
        leader.scope.spawn(promoteWhenFull(directory, cluster, node.heap, options.maxTreeSize))
      }
    })
    return node
  }

  /**
   * Without shortcuts a node joins as a guest whatever its rank, and gets its first position from
   * the token.
   */
  private placement(): TreeNode['placement'] {
    const rank =
      this.hadPosition || this.parts.directory.runtime.settings.shortcuts ? this.capability.rank : 0
    return { rank, proxy: rank === 0 ? this.proxy : undefined }
  }

  private moved(links: Links, before: Links | undefined): void {
    this.hadPosition ||= links.position !== undefined
    const known = new Set([before?.edge, ...(before?.children ?? []).map(({ edge }) => edge)])
    for (const { contact, edge } of [
      { contact: links.parent, edge: links.edge },
      ...links.children
    ]) {
      if (contact === undefined || known.has(edge)) continue
      for (const listener of this.listeners) listener.linked(contact.peer)
    }
  }
}
