import { parseArgs } from 'node:util'
import { adapters, FAILOVER_FAULTS, FAILOVER_ROLES } from '@libp2p-overlays/sim'

const OVERLAYS = Object.keys(adapters)
const REAL_ROLES = ['root', 'head', 'member'] as const
const REAL_FAULTS = ['kill', 'freeze'] as const

export const USAGE = `Usage: npm run bench:failover -- [OPTIONS]

  --overlay NAME  ${OVERLAYS.join(', ')} (default: all)
  --role NAME     ${FAILOVER_ROLES.join(', ')} (default: all)
  --fault NAME    ${FAILOVER_FAULTS.join(', ')} or all (default: power-loss)
  --nodes N       Nodes (default 200)
  --types N       Types of resource (default 10)
  --latency MS    One way, on every link (default 25)
  --seed S        The first seed (default 1)
  --seeds N       Each cell is the worst of this many seeds (default 1)
  --duration S    For how many seconds after the fault calls are made (default 30)
  --processes     Use real processes on loopback: by default 10, in 2 types. The roles are
                  ${REAL_ROLES.join(', ')}. The faults are kill (kill -9) and freeze (kill -STOP)
  --slow          List the calls that took longer than is wanted, with their start times
  --costs         Print only what calls and idling cost with no fault
  -h, --help      Show this help

--overlay, --role and --fault may be repeated. With --role or --fault, the costs are left out.
The exit status is 1 if an answer was wrong.`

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
  durationMs: number
  processes: boolean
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
      nodes: { type: 'string' },
      types: { type: 'string' },
      latency: { type: 'string' },
      seed: { type: 'string' },
      seeds: { type: 'string' },
      duration: { type: 'string', default: '30' },
      processes: { type: 'boolean', default: false },
      slow: { type: 'boolean', default: false },
      costs: { type: 'boolean' },
      help: { type: 'boolean', short: 'h', default: false }
    }
  })
  const { processes, costs = false } = values
  const idle = (['latency', 'seed', 'seeds', 'costs'] as const).find((flag) => flag in values)
  if (processes && idle !== undefined) throw new Error(`--${idle} does not go with --processes.`)

  const nodes = processes
    ? integer('nodes', values.nodes ?? '10', 4, 32)
    : integer('nodes', values.nodes ?? '200', 3, 5000)
  const types = processes
    ? integer('types', values.types ?? '2', 2, nodes >> 1)
    : integer('types', values.types ?? String(Math.min(10, nodes)), 1, nodes)
  const seed = integer('seed', values.seed ?? '1', 0, 2 ** 32)
  const seeds = integer('seeds', values.seeds ?? '1', 1, 10_000)
  return {
    help: values.help,
    overlays: chosen('overlay', values.overlay, OVERLAYS),
    roles: chosen('role', values.role, processes ? REAL_ROLES : FAILOVER_ROLES),
    faults: processes
      ? chosen('fault', values.fault, REAL_FAULTS)
      : chosen('fault', values.fault ?? ['power-loss'], FAILOVER_FAULTS),
    nodes,
    types,
    latencyMs: integer('latency', values.latency ?? '25', 1, 1000),
    seeds: Array.from({ length: seeds }, (_, i) => seed + i),
    durationMs: 1000 * integer('duration', values.duration, 1, 3600),
    processes,
    slow: values.slow,
    times: !costs,
    costs: costs || (!processes && values.role === undefined && values.fault === undefined)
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
