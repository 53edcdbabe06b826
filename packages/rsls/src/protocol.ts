/** RSLS as a state machine, for drivers such as the simulator. */
import { CLUSTERS_OPTIONS, type ClustersInit } from '@libp2p-overlays/clusters'
import type { Protocol } from '@libp2p-overlays/core/protocol'
import { RslsMachine, type RslsStatus } from './machine.ts'

export { keyOf } from './key.ts'
export type { RslsMachine, RslsScope, RslsStatus } from './machine.ts'

export type RslsOptions = ClustersInit

export function rslsProtocol({ fanout, maxTypes }: RslsOptions = {}): Protocol<RslsStatus> {
  return {
    overlay: 'rsls',
    options: CLUSTERS_OPTIONS,
    create: (runtime, holdings) => new RslsMachine(runtime, holdings, { fanout, maxTypes })
  }
}
