/** The pyramid as a state machine, for drivers such as the simulator. */
import { residueAddress } from '@libp2p-overlays/addressing'
import { CLUSTERS_OPTIONS, ClustersMachine } from '@libp2p-overlays/clusters'
import type { ClustersInit, ClustersStatus, ClusterStatus, Shape } from '@libp2p-overlays/clusters'
import type { Holdings, MachineStatus, Protocol, Runtime } from '@libp2p-overlays/core/protocol'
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
  /** `code + member * maxTypes`: a member of the cluster's residue class */
  address: number
}

export type PyramidStatus = ClustersStatus<PyramidCluster>

class PyramidMachine extends ClustersMachine {
  constructor(runtime: Runtime, holdings: Holdings, options: PyramidOptions) {
    const { fanout, maxTypes, mirror = false } = options
    const { peer, settings } = runtime
    const spread: Shape['spread'] = (heads, route, fresh) =>
      route === undefined
        ? originate(heads, { peer, mirror, shortcuts: settings.shortcuts })
        : relay(heads, peer, route, fresh)
    super(runtime, holdings, { fanout, maxTypes, directReplies: true, spread })
  }

  override status(): MachineStatus<PyramidStatus> {
    const status = super.status()
    const clusters = status.clusters
      .filter(({ code }) => code < this.maxTypes)
      .map((cluster) => ({
        ...cluster,
        address: residueAddress(cluster.code, cluster.member, this.maxTypes)
      }))
    return { ...status, clusters }
  }
}

export function pyramidProtocol(options: PyramidOptions = {}): Protocol<PyramidStatus> {
  return {
    overlay: 'pyramid',
    options: { ...CLUSTERS_OPTIONS, mirror: 'boolean' },
    create: (runtime, holdings) => new PyramidMachine(runtime, holdings, options)
  }
}
