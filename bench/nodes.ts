/** The libp2p node that every contestant runs on. */
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import type { Libp2p, ServiceMap } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import { createLibp2p, type ServiceFactoryMap } from 'libp2p'
import { cyclic } from './workload.ts'

export class Nodes<Services extends ServiceMap> {
  readonly all: Libp2p<Services>[] = []

  async add(services: ServiceFactoryMap<Services>): Promise<Libp2p<Services>> {
    const node = await createLibp2p<Services>({
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionEncrypters: [noise()],
      streamMuxers: [yamux()],
      // By default libp2p takes 5 connections a second from one host, and 10 at a time
      connectionManager: {
        inboundConnectionThreshold: 10_000,
        maxIncomingPendingConnections: 1000
      },
      // In one process, the pings of all nodes would be charged to whoever has most connections
      connectionMonitor: { enabled: false },
      services: { identify: identify(), ...services }
    })
    this.all.push(node)
    return node
  }

  at(index: number): Libp2p<Services> {
    return cyclic(this.all, index)
  }

  async stop(): Promise<void> {
    await Promise.all(this.all.map(async (node) => node.stop()))
  }
}
