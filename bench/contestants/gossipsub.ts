import { sample } from '@libp2p-overlays/core/protocol'
import { gossipsub, type GossipSub } from '@libp2p/gossipsub'
import type { Libp2p, PeerId } from '@libp2p/interface'
import { setTimeout as delay } from 'node:timers/promises'
import type { Figure } from '../measure.ts'
import { Nodes } from '../nodes.ts'
import { Spread } from '../spread.ts'
import { cyclic, DELAY_MS, type Workload } from '../workload.ts'

const TOPIC = 'everyone'
/** Each node dials this many, so that it has twice the 6 peers that its mesh wants */
const DIALS = 6
/** Below this gossipsub looks for more peers for its mesh */
const MESH_LOW = 4
const HEARTBEAT_MS = 1000
const PATIENCE_BEATS = 60

/** Two methods that its interface leaves out */
export type Router = GossipSub & {
  getMeshPeers(topic: string): string[]
  handleReceivedRpc(from: PeerId, rpc: { messages: unknown[] }): Promise<void>
}

/** It signs by default. All nodes share one IP address, which it would otherwise hold against them. */
export const router = gossipsub({ scoreParams: { IPColocationFactorWeight: 0 } }) as (
  parts: unknown
) => Router

export async function* gossip(workload: Workload): AsyncGenerator<Figure> {
  const nodes = new Nodes<{ pubsub: Router }>()
  try {
    while (nodes.all.length < workload.size.nodes) {
      const earlier = [...nodes.all]
      const node = await nodes.add({ pubsub: router })
      for (const other of sample(earlier, DIALS, Math)) await node.dial(other.getMultiaddrs())
    }
    const spread = await subscribe(nodes.all, workload)
    yield* nodes.atRest(workload.idleMs)
    yield* spread.measure()
    nodes.wire.delayMs = DELAY_MS
    yield await spread.delayed()
  } finally {
    await nodes.stop()
  }
}

/** Resolves when every node has its mesh, and a few broadcasts have passed. */
export async function subscribe(
  nodes: Libp2p<{ pubsub: Router }>[],
  workload: Workload
): Promise<Spread> {
  const routers = nodes.map(({ services }) => services.pubsub)
  let [copies, messages] = [0, 0]
  const spread = new Spread(
    {
      send: (sender, data) => cyclic(routers, sender).publish(TOPIC, data),
      copies: () => copies,
      messages: () => messages
    },
    workload
  )
  for (const [i, each] of routers.entries()) {
    const receive = each.handleReceivedRpc.bind(each)
    each.handleReceivedRpc = (from, rpc) => {
      messages++
      copies += rpc.messages.length
      return receive(from, rpc)
    }
    each.addEventListener('message', ({ detail }) => spread.arrived(i, detail.data))
    each.subscribe(TOPIC)
  }
  await fillMeshes(nodes)
  await spread.warmUp()
  return spread
}

/**
 * A peer whose mesh is full turns a node away for a minute. So a node that is left short dials one
 * more stranger at each heartbeat, as peer discovery would have it do.
 */
async function fillMeshes(nodes: Libp2p<{ pubsub: Router }>[]): Promise<void> {
  const wanted = Math.min(MESH_LOW, nodes.length - 1)
  for (let beats = 0; beats < PATIENCE_BEATS; beats++) {
    await delay(HEARTBEAT_MS)
    const short = nodes.filter((node) => node.services.pubsub.getMeshPeers(TOPIC).length < wanted)
    if (short.length === 0) return
    for (const node of short) {
      const strangers = nodes.filter(
        (other) => other !== node && node.getConnections(other.peerId).length === 0
      )
      for (const other of sample(strangers, 1, Math)) await node.dial(other.getMultiaddrs())
    }
  }
  throw new Error(`A mesh has fewer than ${wanted} peers after ${PATIENCE_BEATS} heartbeats`)
}
