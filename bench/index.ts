/** `npm run bench`: runs each contestant in a process of its own, and prints Markdown. */
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { BASELINES } from './contestants/table.ts'
import { parseFlags, USAGE, type Flags } from './flags.ts'
import type { Figure, Results } from './measure.ts'
import { cellOf, report, type Run } from './report.ts'
import type { Size } from './workload.ts'

async function inProcess(name: string, size: Size): Promise<Figure[]> {
  const figures: Figure[] = []
  const child = fork(new URL('process.ts', import.meta.url), [name, JSON.stringify(size)])
  child.on('message', (figure: Figure) => {
    figures.push(figure)
    console.error(`${name}: ${figure.measure}: ${cellOf(figure)}`)
  })
  const [status, signal] = (await once(child, 'close')) as [number | null, string | null]
  if (status !== 0) throw new Error(`${name} ended with ${signal ?? `status ${status}`}.`)
  return figures
}

async function contest(overlays: string[], size: Size): Promise<Results> {
  const results: Results = new Map()
  // The floor runs next to the overlays, so that the machine has the least time to change
  for (const name of [...Object.keys(BASELINES), ...overlays]) {
    console.error(`${name}: starting ${size.nodes} nodes`)
    results.set(name, await inProcess(name, size))
  }
  return results
}

async function run({ overlays, sizes }: Flags): Promise<void> {
  const runs: Run[] = []
  try {
    for (const size of sizes) runs.push({ size, results: await contest(overlays, size) })
  } finally {
    // A failure at one size does not cost the figures of those before it
    if (runs.length > 0) console.log(report(runs, overlays))
  }
}

let flags: Flags | undefined
try {
  flags = parseFlags(process.argv.slice(2))
  if (flags.help) console.log(USAGE)
  else await run(flags)
} catch (error) {
  console.error(`bench: ${error instanceof Error ? error.message : String(error)}`)
  if (flags === undefined) console.error(`\n${USAGE}`)
  process.exitCode = flags === undefined ? 2 : 1
}
