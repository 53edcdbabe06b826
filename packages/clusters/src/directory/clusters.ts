import { Cluster, type ClusterParts } from './cluster.ts'

/** The clusters that this node is in, by type. */
export class Clusters {
  private readonly parts: ClusterParts
  private readonly byType = new Map<string, Cluster>()

  constructor(parts: Omit<ClusterParts, 'homeGroup'>) {
    this.parts = { ...parts, homeGroup: () => this.home()?.group }
  }

  get(type: string): Cluster | undefined {
    return this.byType.get(type)
  }

  all(): Cluster[] {
    return [...this.byType.values()]
  }

  /**
   * The cluster through which this node hears of the overlay, and gets the broadcasts to all. It is one
   * that this node heads, or else the first by type. A parent's home never comes after its child's, so
   * the links to the parents in these clusters form no circle.
   */
  home(): Cluster | undefined {
    let home: Cluster | undefined
    for (const cluster of this.byType.values()) {
      const { leader, assignment, state } = cluster.group
      if (leader !== undefined) return cluster
      if (assignment === undefined || state === 'closed' || !cluster.joined) continue
      if (home === undefined || cluster.type < home.type) home = cluster
    }
    return home
  }

  /**
   * Enters a cluster, unless this node is in it already. It leaves by itself when it has no reason to stay.
   *
   * @param inviter - The client that has asked this node to stand in as the head, if any has.
   */
  open(type: string, inviter?: string): void {
    const { changes, groups, runtime } = this.parts
    if (this.byType.has(type) || groups.stopping) return
    const cluster = new Cluster(this.parts, type, inviter)
    this.byType.set(type, cluster)
    runtime.run(cluster.run(), (outcome) => {
      cluster.end()
      this.byType.delete(type)
      // The application may have joined again while this node was leaving.
      if (cluster.joined) this.open(type)
      changes.notify()
      if (!outcome.ok) throw outcome.error
    })
  }
}
