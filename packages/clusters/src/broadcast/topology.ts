import { EVERYONE, type Contact, type Topology } from '@libp2p-overlays/core/protocol'
import type { Directory } from '../directory/index.ts'

/**
 * The groups' standing links, as broadcasts use them to go round a silent node. Those to all use the links
 * of all groups, and those to a type the links of its cluster.
 */
export function topologyOf({ clusters, groups }: Pick<Directory, 'clusters' | 'groups'>): Topology {
  const within = (type: string): Contact[] => clusters.get(type)?.group.neighbours ?? []
  return {
    graphs: () => [EVERYONE, ...clusters.all().map(({ type }) => type)],
    graphOf: (audience) => audience,
    links: (graph) => (graph === EVERYONE ? groups.links() : within(graph)),
    backbone: (audience) =>
      audience === EVERYONE ? (groups.top?.neighbours ?? []) : within(audience),
    shiftingLinks: (graph) =>
      graph === EVERYONE
        ? groups.all().flatMap(({ shiftingNeighbours }) => shiftingNeighbours)
        : (clusters.get(graph)?.group.shiftingNeighbours ?? []),
    backups: (audience) => clusters.get(audience)?.group.info.replicaSet?.backups ?? [],
    above: (parent) =>
      groups
        .all()
        .flatMap(({ assignment, info }) =>
          assignment?.parent.peer === parent ? [assignment.term.leader, ...info.deputies] : []
        ),
    clients() {
      const clients = groups.all().flatMap(({ children }) => children.contacts((c) => c.client))
      return new Set(clients.map(({ peer }) => peer))
    }
  }
}
