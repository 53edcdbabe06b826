import type { NetworkOptions } from '../network/network.ts'
import type { Random } from '../random.ts'

/** These last for the whole run. They are drawn for each node when it is added. */
export const CONDITIONS = [
  'clock drift',
  'wrong clocks',
  'low bandwidth',
  'slow nodes',
  'few links'
] as const

export const FAULTS = [
  'crash',
  'crash routers',
  'stop',
  'restart',
  'restart alone',
  'newcomer',
  'closed connections',
  'bad link',
  'refused dials',
  'short freeze',
  'short isolation',
  'short split',
  'long freeze',
  'long isolation',
  'long split',
  'begin apart',
  'packet loss',
  'clock jump',
  'short sleep',
  'long sleep',
  'replaced leader',
  'stale successor',
  ...CONDITIONS
] as const

export type Fault = (typeof FAULTS)[number]
export type Condition = (typeof CONDITIONS)[number]

/**
 * The share of runs with each fault, where that is not 0.6. A fault that has an excuse would hide what
 * others break if it were in most runs, and so would a condition that slows everything down.
 */
const SHARES: Partial<Record<Fault, number>> = {
  'long freeze': 0.2,
  'long sleep': 0.15,
  'long isolation': 0.25,
  'replaced leader': 0.3,
  'stale successor': 0.3,
  'long split': 0.35,
  'begin apart': 0.15,
  'low bandwidth': 0.3,
  'slow nodes': 0.3,
  'few links': 0.25
}

/** The shape of one run. */
export interface Plan {
  nodes: number
  types: number
  shortcuts: boolean
  /** The share of nodes in `clientMode` */
  clients: number
  network: NetworkOptions
  /** Mean time between the starts of the first nodes */
  arrivalMs: number
  /** Large data makes answers run to several pages */
  dataBytes: number
  faults: readonly Fault[]
  /** Mean time between faults */
  faultIntervalMs: number
}

export function drawPlan(random: Random): Plan {
  return {
    // Most bugs need few nodes, and small runs are quick to run and to read
    nodes: Math.round(10 * 20 ** (random.next() ** 2)),
    types: Math.round(24 ** random.next()),
    shortcuts: random.chance(0.7),
    clients: random.pick([0, 0.1, 0.25]),
    network: {
      latencyMs: random.pick<[number, number]>([
        [0.2, 2],
        [2, 30],
        [10, 80]
      ]),
      meetCallers: random.chance(0.5),
      limitLinks: true
    },
    arrivalMs: random.pick([0, 10, 100]),
    dataBytes: random.chance(0.1) ? 8192 : 4,
    faults: FAULTS.filter((fault) => random.chance(SHARES[fault] ?? 0.6)),
    faultIntervalMs: random.pick([1000, 3000, 6000])
  }
}
