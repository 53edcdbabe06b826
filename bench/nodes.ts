/** The libp2p node that every contestant runs on. */
import { noise } from '@chainsafe/libp2p-noise'
import { yamux } from '@chainsafe/libp2p-yamux'
import { identify } from '@libp2p/identify'
import type { Libp2p, ServiceMap } from '@libp2p/interface'
import { tcp } from '@libp2p/tcp'
import { createLibp2p, type ServiceFactoryMap } from 'libp2p'
import { setTimeout as delay } from 'node:timers/promises'
import { heapBytes } from './heap.ts'
import { HEAP, mean, type Quantity } from './measure.ts'
import { Wire } from './wire.ts'
import { cyclic } from './workload.ts'

export class Nodes<Services extends ServiceMap> {
  readonly all: Libp2p<Services>[] = []
  readonly wire = new Wire()
  private heapOfOne = 0

  async add(services: ServiceFactoryMap<Services>): Promise<Libp2p<Services>> {
    const node = await createLibp2p<Services>({
      addresses: { listen: ['/ip4/127.0.0.1/tcp/0'] },
      transports: [tcp()],
      connectionProtector: () => this.wire,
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
    // What the first node adds to the heap is mostly code, which a process has once
    if (this.all.push(node) === 1) this.heapOfOne = await heapBytes()
    return node
  }

  at(index: number): Libp2p<Services> {
    return cyclic(this.all, index)
  }

  /** What a node costs while no call is made. */
  async *atRest(ms: number): AsyncGenerator<Quantity> {
    const { all, wire } = this
    // For the last call's consequences to end
    await delay(ms / 3)
    const before = wire.bytes
    await delay(ms)
    yield {
      measure: 'idle bytes a second for a node',
      value: ((wire.bytes - before) * 1000) / ms / all.length
    }
    const connections = all.map((node) => node.getConnections().length)
    yield { measure: 'connections of a node', value: mean(connections) }
    yield { measure: 'connections of the busiest', value: Math.max(...connections) }
    yield { measure: HEAP, value: ((await heapBytes()) - this.heapOfOne) / (all.length - 1) / 1024 }
  }

  async stop(): Promise<void> {
    await Promise.all(this.all.map(async (node) => node.stop()))
  }
}
