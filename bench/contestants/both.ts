/** What an application runs today in place of one overlay. Only its cost at rest is measured. */
import type { Libp2p } from '@libp2p/interface'
import type { Contestant } from '../measure.ts'
import { router, subscribe, type Router } from './gossipsub.ts'
import { kadDht } from './kad-dht.ts'

export const both: Contestant = (workload) =>
  kadDht(workload, {
    services: { pubsub: router },
    start: (nodes) => subscribe(nodes as Libp2p<{ pubsub: Router }>[], workload)
  })
