import { crtProtocol } from '@libp2p-overlays/crt/protocol'
import { ClusterNetwork } from '../../../../test/support/network.js'

export * from '../../../../test/support/network.js'

export class Network extends ClusterNetwork {
  constructor(init) {
    super(crtProtocol, init)
  }
}
