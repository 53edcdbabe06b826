import { pyramidProtocol } from '@libp2p-overlays/pyramid/protocol'
import { ClusterNetwork } from '../../../../test/support/network.js'

export * from '../../../../test/support/network.js'

export class Network extends ClusterNetwork {
  constructor(init) {
    super(pyramidProtocol, init)
  }
}
