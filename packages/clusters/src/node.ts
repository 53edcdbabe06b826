import { distinct } from '@libp2p-overlays/core/protocol'
import type {
  Broadcaster,
  Contact,
  Holdings,
  Runtime,
  Signal,
  Task
} from '@libp2p-overlays/core/protocol'
import type { Annex } from './cluster/annex.ts'
import type { Cluster } from './cluster/cluster.ts'
import type { Refusals } from './cluster/refusals.ts'
import { TOP, type Group } from './group/group.ts'
import type { Router } from './query/router.ts'
import type { Shape } from './shape.ts'
import type { Introductions } from './top/introductions.ts'
import type { Merger } from './top/merger.ts'
import type { Realm } from './top/realm.ts'
import type { Startup } from './top/startup.ts'
import type { Top } from './top/top.ts'

/** The parts of one node, as they see each other. */
export interface Node {
  readonly runtime: Runtime
  readonly holdings: Holdings
  readonly shape: Shape
  readonly fanout: number
  readonly maxTypes: number
  readonly realm: Realm
  readonly top: Top
  readonly merger: Merger
  readonly startup: Startup
  readonly introductions: Introductions
  readonly router: Router
  readonly broadcaster: Broadcaster
  readonly refusals: Refusals
  readonly clusters: ReadonlyMap<string, Cluster>
  /** Notified by `touch` */
  readonly changed: Signal
  /** The node is handing its roles over, to stop */
  readonly stopping: boolean
  /**
   * The cluster through which this node hears of the overlay, and gets broadcasts to all: one that
   * it heads, or else the first by type. A parent's home is never later than its child's, so these
   * links form no circle.
   */
  home(): Cluster | undefined
  /** For an overlay that keeps the index itself */
  annex?(cluster: Cluster): Annex
  /** Ends when what this node holds can be found in the overlay that it has last moved to */
  republished(): Task
  /** Some role or link has changed */
  touch(): void
}

export function groupsOf({ top, clusters }: Node): Group[] {
  const groups = [...clusters.values()].map(({ group }) => group)
  return top.group === undefined ? groups : [top.group, ...groups]
}

export function groupNamed({ top, clusters }: Node, name: string): Group | undefined {
  return (name === TOP ? top : clusters.get(name))?.group
}

/** Whether this node has no overlay, or is the only member of its own. */
export function isAlone(node: Node): boolean {
  const { realm, runtime } = node
  return (
    realm.root === undefined || (realm.root.peer === runtime.peer && linksOf(node).length === 0)
  )
}

/** This node's neighbours in all its trees, each once. */
export function linksOf(node: Node): Contact[] {
  const open = groupsOf(node).filter(({ state }) => state !== 'closed')
  return distinct(open.flatMap(({ neighbours }) => neighbours))
}
