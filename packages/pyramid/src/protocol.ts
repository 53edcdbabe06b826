/** The pyramid as a state machine, for drivers such as the simulator. */
import { residueAddress } from '@libp2p-overlays/addressing'
import {
  clusterBroadcaster,
  CLUSTERS_OPTIONS,
  Directory,
  headIndex,
  OverlayMachine,
  typesOf
} from '@libp2p-overlays/clusters'
import type { ClustersInit, ClustersStatus, ClusterStatus } from '@libp2p-overlays/clusters'
import type { Holdings, MachineStatus, Protocol } from '@libp2p-overlays/core/protocol'
import { originate, relay } from './broadcast.ts'

export interface PyramidOptions extends ClustersInit {
  /**
   * Send this head's broadcasts down the mirror image of the paper's branches.
   *
   * @default false
   */
  mirror?: boolean
}

export interface PyramidCluster extends ClusterStatus {
  /** This is `code + member * maxTypes`, which lies in the cluster's residue class. */
  address: number
}

export type PyramidStatus = ClustersStatus<PyramidCluster>

export function pyramidProtocol(options: PyramidOptions = {}): Protocol<PyramidStatus> {
  return {
    overlay: 'pyramid',
    options: { ...CLUSTERS_OPTIONS, mirror: 'boolean' },
    create(runtime, holdings) {
      const { fanout, maxTypes, mirror = false } = options
      const { peer, settings } = runtime
      const directory = new Directory(runtime, { joined: typesOf(holdings), fanout, maxTypes })
      const index = headIndex(directory, holdings, { directReplies: true })
      const broadcaster = clusterBroadcaster(directory, (heads, route, fresh) =>
        route === undefined
          ? originate(heads, { peer, mirror, shortcuts: settings.shortcuts })
          : relay(heads, peer, route, fresh)
      )
      const status = (): MachineStatus<PyramidStatus> => pyramidStatus(directory, holdings)
      return new OverlayMachine({ holdings, directory, index, broadcaster, status })
    }
  }
}

function pyramidStatus(directory: Directory, holdings: Holdings): MachineStatus<PyramidStatus> {
  const { maxTypes } = directory
  const status = directory.status(holdings)
  const clusters = status.clusters
    .filter(({ code }) => code < maxTypes)
    .map((cluster) => ({
      ...cluster,
      address: residueAddress(cluster.code, cluster.member, maxTypes)
    }))
  return { ...status, clusters }
}
