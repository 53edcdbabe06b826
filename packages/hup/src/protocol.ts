/** HUP as a state machine, for drivers such as the simulator. */
import type { Protocol } from '@libp2p-overlays/core/protocol'
import { HupMachine } from './machine.ts'
import {
  MAX_TTL,
  OPTION_KINDS,
  withDefaults,
  type HupOptions,
  type HupQueryOptions
} from './options.ts'
import type { HupStatus } from './status.ts'

export type { HupMachine } from './machine.ts'
export type { HupOptions, HupQueryOptions } from './options.ts'
export type { HupPlace, HupStatus } from './status.ts'

export function hupProtocol(given: HupOptions = {}): Protocol<HupStatus, HupQueryOptions> {
  const options = withDefaults(given)
  return {
    overlay: 'hup',
    options: OPTION_KINDS,
    queryOptions: { ttl: { min: 1, max: MAX_TTL } },
    create: (runtime, holdings) => new HupMachine(runtime, holdings, options)
  }
}
