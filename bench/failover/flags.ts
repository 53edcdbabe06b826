import { parseArgs } from 'node:util'
import { adapters, FAILOVER_FAULTS, FAILOVER_ROLES } from '@libp2p-overlays/sim'

const OVERLAYS = Object.keys(adapters)

export const USAGE = `Usage: npm run bench:failover -- [OPTIONS]

  --overlay NAME  ${OVERLAYS.join(', ')} (default: all)
  --role NAME     ${FAILOVER_ROLES.join(', ')} (default: all)
  --fault NAME    ${FAILOVER_FAULTS.join(', ')} or all (default: power-loss)
  --nodes N       Nodes (default 200)
  --types N       Types of resource (default 10)
  --latency MS    One way, on every link (default 25)
  --seed S        The first seed (default 1)
  --seeds N       Each cell is the worst of this many seeds (default 1)
  --slow          List the calls that took longer than is wanted, with their start times
  --costs         Print only what calls and idling cost with no fault
  -h, --help      Show this help

--overlay, --role and --fault may be repeated. With --role or --fault, the costs are left out.
The exit status is 1 if a call was too slow or an answer was wrong.`

export type Role = (typeof FAILOVER_ROLES)[number]
export type Fault = (typeof FAILOVER_FAULTS)[number]

export interface Flags {
  help: boolean
  overlays: string[]
  roles: Role[]
  faults: Fault[]
  nodes: number
  types: number
  latencyMs: number
  seeds: number[]
  slow: boolean
  /** Which of the two tables to print */
  times: boolean
  costs: boolean
}

export function parseFlags(args: string[]): Flags {
  const { values } = parseArgs({
    args,
    options: {
      overlay: { type: 'string', multiple: true },
      role: { type: 'string', multiple: true },
      fault: { type: 'string', multiple: true },
      nodes: { type: 'string', default: '200' },
      types: { type: 'string' },
      latency: { type: 'string', default: '25' },
      seed: { type: 'string', default: '1' },
      seeds: { type: 'string', default: '1' },
      slow: { type: 'boolean', default: false },
      costs: { type: 'boolean', default: false },
      help: { type: 'boolean', short: 'h', default: false }
    }
  })
  const nodes = integer('nodes', values.nodes, 3, 5000)
  const seed = integer('seed', values.seed, 0, 2 ** 32)
  return {
    help: values.help,
    overlays: chosen('overlay', values.overlay, OVERLAYS),
    roles: chosen('role', values.role, FAILOVER_ROLES),
    faults: chosen('fault', values.fault ?? ['power-loss'], FAILOVER_FAULTS),
    nodes,
    types: integer('types', values.types ?? String(Math.min(10, nodes)), 1, nodes),
    latencyMs: integer('latency', values.latency, 1, 1000),
    seeds: Array.from({ length: integer('seeds', values.seeds, 1, 10_000) }, (_, i) => seed + i),
    slow: values.slow,
    times: !values.costs,
    costs: values.costs || (values.role === undefined && values.fault === undefined)
  }
}

function integer(flag: string, text: string, min: number, max: number): number {
  if (/^\d+$/.test(text) && Number(text) >= min && Number(text) <= max) return Number(text)
  throw new Error(`--${flag} must be a whole number from ${min} to ${max}, not "${text}".`)
}

function chosen<T extends string>(flag: string, given: string[] = ['all'], all: readonly T[]): T[] {
  const unknown = given.find((name) => name !== 'all' && !all.includes(name as T))
  if (unknown === undefined) return all.filter((n) => given.includes(n) || given.includes('all'))
  throw new Error(`--${flag} must be one of ${all.join(', ')}, not "${unknown}".`)
}
