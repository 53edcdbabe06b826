/** `npm run bench:failover`: what the failure of one node costs the calls of the others. */
import { failover, faultFreeCosts, NoSuchRoleError, type CallTime } from '@libp2p-overlays/sim'
import { table } from '../markdown.ts'
import { parseFlags, USAGE, type Fault, type Flags, type Role } from './flags.ts'
import { failoverOfProcesses } from './processes.ts'
import { describe, printHeader, printRow } from './table.ts'

/** A longer stall of a process would show in the times. */
const MAX_STALL_MS = 300

function simulated(flags: Flags, overlay: string, role: Role, fault: Fault): CallTime[] {
  const { nodes, types, latencyMs, durationMs, seeds } = flags
  const options = { overlay, role, fault, nodes, types, latencyMs, durationMs }
  return seeds.flatMap((seed) => {
    const { victim, calls } = failover({ ...options, seed })
    const run = `(seed ${seed}, victim ${victim})`
    return calls.map((call) => ({ ...call, description: `${call.description} ${run}` }))
  })
}

async function printTimes(flags: Flags): Promise<void> {
  const notes: string[] = []
  printHeader()
  for (const overlay of flags.overlays) {
    for (const role of flags.roles) {
      for (const fault of flags.faults) {
        const label = `${overlay}, ${role}, ${fault}`
        try {
          const { calls, stallMs } = flags.processes
            ? await failoverOfProcesses({ ...flags, overlay, role, fault })
            : { calls: simulated(flags, overlay, role, fault), stallMs: 0 }
          if (stallMs > MAX_STALL_MS)
            notes.push(
              `${label}: a live process stood still for ${Math.round(stallMs)} ms. Is the machine busy?`
            )
          const slow = printRow(overlay, label, calls)
          if (flags.slow) notes.push(...slow.map((call) => `${label}: ${describe(call)}`))
        } catch (error) {
          printRow(overlay, label, [])
          notes.push(`${label}: ${String(error)}`)
          if (!(error instanceof NoSuchRoleError)) process.exitCode = 1
        }
      }
    }
  }
  console.log(['', ...notes].join('\n'))
}

function printCosts({ overlays, nodes, types, latencyMs, seeds: [seed] }: Flags): void {
  const rows = overlays.map((overlay) => {
    const costs = faultFreeCosts({ overlay, nodes, types, latencyMs, seed })
    const { lookupRoundTrips, announceRoundTrips, idleFrames, idleBytes } = costs
    return [overlay, lookupRoundTrips, announceRoundTrips, idleFrames, idleBytes]
  })
  console.log('With no fault: round trips of a call, and what an idle node sends in a second.\n')
  console.log(table(['Overlay', 'Warm lookup', 'Announce', 'Idle frames', 'Idle bytes'], rows))
}

let flags: Flags
try {
  flags = parseFlags(process.argv.slice(2))
} catch (error) {
  console.error(`${(error as Error).message}\n\n${USAGE}`)
  process.exit(2)
}
if (flags.help) {
  console.log(USAGE)
} else {
  if (flags.times) await printTimes(flags)
  if (flags.costs) printCosts(flags)
}
