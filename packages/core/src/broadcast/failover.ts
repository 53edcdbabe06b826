import { distinct, type Runtime } from '../runtime/index.ts'
import type { Contact } from '../wire/core.ts'
import { Bypass } from './bypass.ts'
import { NeighbourLists } from './neighbour-lists.ts'
import { RecentPackets } from './recent-packets.ts'
import type { SendQueues } from './send-queues.ts'
import type { Spreader, Topology } from './spreader.ts'
import { Suspects } from './suspects.ts'

/** The parts that keep broadcasts moving while a node is silent, but not yet dead. */
export interface Failover {
  topology: Topology
  lists: NeighbourLists
  recent: RecentPackets
  suspects: Suspects
  bypass: Bypass
}

/** Without shortcuts there are none, since packets must take the paper's paths. */
export function failoverOf(
  runtime: Runtime,
  spreader: Spreader,
  queues: SendQueues
): Failover | undefined {
  const { topology } = spreader
  if (topology === undefined || !runtime.settings.shortcuts) return undefined
  const lists = new NeighbourLists(runtime, topology)
  const recent = new RecentPackets(runtime)
  const witnesses = (suspect: string): Contact[] => {
    const near = topology.graphs().flatMap((graph) => topology.links(graph))
    const far = topology
      .graphs()
      .flatMap((graph) => [...(lists.of(graph)?.get(suspect)?.others.values() ?? [])])
    const clients = topology.clients()
    return distinct([...near, ...far]).filter(({ peer }) => peer !== suspect && !clients.has(peer))
  }
  const suspects = new Suspects({ runtime, recent, witnesses })
  const bypass = new Bypass({ runtime, spreader, topology, lists, queues, recent, suspects })
  return { topology, lists, recent, suspects, bypass }
}
