import { churn, type ChurnReport } from '@libp2p-overlays/sim'
import { NegativeResult } from '../errors.ts'
import { count, duration, table } from '../layout.ts'
import type { Terminal } from '../terminal.ts'
import type { Run } from './run.ts'

/** The share of lookups that must succeed within their deadline */
const TARGET = 0.99

export function runChurn(run: Run, terminal: Terminal): void {
  const { name, adapter, seed } = run
  const { nodes = 1000, durationMs = 600_000 } = run.shape
  const title = `Churn on ${name}: ${count(nodes, 'node')} for ${durationMs / 1000} virtual seconds`
  terminal.print(terminal.paint('bold', `${title}, seed ${seed}`))
  terminal.progress('Running. At full size this takes minutes.')

  const replay = `To replay it:\n  ${run.replay(seed)}`
  let report: ChurnReport
  try {
    report = churn({ overlay: adapter, seed, nodes, durationMs })
  } catch (cause) {
    throw new NegativeResult(`The run broke off with ${String(cause)}. ${replay}`, { cause })
  }
  const { crashes, lookups, succeeded, incomplete, falseMisses, latencyMs } = report
  if (lookups === 0) throw new Error('No lookup was measured. Give a longer --duration.')

  const share = (part: number): string =>
    `${part.toLocaleString('en')} (${((100 * part) / lookups).toFixed(2)}%)`
  const latencies = Object.entries(latencyMs).map(([rank, ms]) => `${rank} ${duration(ms)}`)
  terminal.print(
    ...table([
      ['crashes', crashes.toLocaleString('en')],
      ['lookups', `${lookups.toLocaleString('en')}, of resources whose holder was alive`],
      ['succeeded', share(succeeded)],
      ['incomplete', `${share(incomplete)}, and said so`],
      ['false misses', share(falseMisses)],
      ['latency', latencies.join(', ')]
    ])
  )
  if (falseMisses > 0)
    throw new NegativeResult(`${count(falseMisses, 'lookup')} missed a holder. ${replay}`)
  if (succeeded < TARGET * lookups) {
    throw new NegativeResult(`Under ${100 * TARGET}% of the lookups succeeded. ${replay}`)
  }
  terminal.print(
    '',
    terminal.paint('green', `No false miss, and ${100 * TARGET}% or more succeeded.`)
  )
}
