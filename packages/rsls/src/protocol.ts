/** RSLS as a state machine, for drivers such as the simulator. */
import {
  clusterBroadcaster,
  CLUSTERS_OPTIONS,
  Directory,
  flatPaths,
  OverlayMachine,
  typesOf
} from '@libp2p-overlays/clusters'
import type { ClustersInit, ClustersStatus, ClusterStatus } from '@libp2p-overlays/clusters'
import type { MachineStatus, Protocol } from '@libp2p-overlays/core/protocol'
import { prefixIndex, type PrefixIndex } from './index/index.ts'

export { keyOf } from './key.ts'

export type RslsOptions = ClustersInit

export interface RslsScope extends ClusterStatus {
  /** The path to this node's leaf, in 0s and 1s. A client has none. */
  id?: string
  /** One for each bit of the id. */
  neighbours: { id: string; peer: string }[]
  /** How many entries of the scope's index this node has. */
  entries: number
}

export type RslsStatus = ClustersStatus<RslsScope>

const RslsMachine = OverlayMachine<PrefixIndex, RslsStatus>
type RslsMachine = InstanceType<typeof RslsMachine>
export type { RslsMachine }

export function rslsProtocol({ fanout, maxTypes }: RslsOptions = {}): Protocol<RslsStatus> {
  return {
    overlay: 'rsls',
    options: CLUSTERS_OPTIONS,
    create(runtime, holdings) {
      const directory = new Directory(runtime, { joined: typesOf(holdings), fanout, maxTypes })
      const index = prefixIndex(directory, holdings)
      const broadcaster = clusterBroadcaster(
        directory,
        flatPaths(runtime.peer, directory.fanout),
        (type, route) => index.scopes.get(type)?.broadcastHops(route) ?? []
      )
      const status = (): MachineStatus<RslsStatus> => {
        const common = directory.status(holdings)
        return {
          ...common,
          clusters: common.clusters.map((cluster) => scopeStatus(index, cluster))
        }
      }
      return new RslsMachine({ holdings, directory, index, broadcaster, status })
    }
  }
}

function scopeStatus({ scopes }: PrefixIndex, cluster: ClusterStatus): RslsScope {
  const { place, shard } = scopes.get(cluster.type)?.membership ?? {}
  const neighbours = (place?.neighbours ?? []).map(({ id, contact }) => ({
    id,
    peer: contact.peer
  }))
  return { ...cluster, id: place?.id, neighbours, entries: shard?.entries.index.size ?? 0 }
}
