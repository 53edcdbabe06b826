/** HUP as a state machine, for drivers such as the simulator. */
import { Directory, OverlayMachine } from '@libp2p-overlays/clusters'
import type { MachineStatus, Protocol } from '@libp2p-overlays/core/protocol'
import { Broadcasts } from './broadcasts.ts'
import {
  MAX_TTL,
  OPTION_KINDS,
  withDefaults,
  type HupOptions,
  type HupQueryOptions
} from './options.ts'
import { statusOf, type HupStatus } from './status.ts'
import { SummaryIndex } from './summary-index.ts'
import { MAX_TREES, Trees } from './tree/index.ts'

export type { HupOptions, HupQueryOptions } from './options.ts'
export type { HupPlace, HupStatus } from './status.ts'

const HupMachine = OverlayMachine<SummaryIndex, HupStatus, HupQueryOptions>
type HupMachine = InstanceType<typeof HupMachine>
export type { HupMachine }

export function hupProtocol(given: HupOptions = {}): Protocol<HupStatus, HupQueryOptions> {
  const options = withDefaults(given)
  return {
    overlay: 'hup',
    options: OPTION_KINDS,
    queryOptions: { ttl: { min: 1, max: MAX_TTL } },
    create(runtime, holdings) {
      // The clusters of this directory are HUP's trees, and not the application's types.
      const joined = new Set<string>()
      const directory = new Directory(runtime, { joined, maxTypes: MAX_TREES })
      const trees = new Trees({ directory, joined, holdings, options })
      const broadcasts = new Broadcasts({ directory, holdings, trees })
      const index = new SummaryIndex({ directory, holdings, trees, broadcasts, options })
      const status = (): MachineStatus<HupStatus> => statusOf(directory.status(holdings), trees)
      return new HupMachine({ holdings, directory, index, broadcaster: broadcasts, status })
    }
  }
}
