import { churn, type ChurnReport } from '@libp2p-overlays/sim'
import { NegativeResult } from '../errors.ts'
import { count, duration, table } from '../layout.ts'
import type { Terminal } from '../terminal.ts'
import type { Run } from './run.ts'

/** The share of lookups that must succeed within their deadline */
const TARGET_PERCENT = 99.99
/** The time within which 99% of them must end. In HUP it is the time to the first hit. */
const TARGET_P99_MS = 1500

export function runChurn(run: Run, lookupsPerSecond: number | undefined, terminal: Terminal): void {
  const { name, adapter, seed } = run
  const { nodes = 1000, durationMs = 600_000 } = run.shape
  const title = `Churn on ${name}: ${count(nodes, 'node')} for ${durationMs / 1000} virtual seconds`
  terminal.print(terminal.paint('bold', `${title}, seed ${seed}`))
  terminal.progress('Running. At full size this takes minutes.')

  const replay = `To replay it:\n  ${run.replay(seed)}`
  let report: ChurnReport
  try {
    report = churn({ overlay: adapter, seed, nodes, durationMs, lookupsPerSecond })
  } catch (cause) {
    throw new NegativeResult(`The run broke off with ${String(cause)}. ${replay}`, { cause })
  }
  const { crashes, lookups, succeeded, incomplete, falseMisses, latencyMs, firstHitMs } = report
  if (lookups === 0) throw new Error('No lookup was measured. Give a longer --duration.')

  const share = (part: number): string =>
    `${part.toLocaleString('en')} (${((100 * part) / lookups).toFixed(3)}%)`
  const ranks = (timesMs: ChurnReport['latencyMs']): string =>
    Object.entries(timesMs)
      .map(([rank, ms]) => `${rank} ${duration(ms)}`)
      .join(', ')
  terminal.print(
    ...table([
      ['crashes', crashes.toLocaleString('en')],
      ['lookups', `${lookups.toLocaleString('en')}, of resources whose holder was alive`],
      ['succeeded', share(succeeded)],
      ['incomplete', `${share(incomplete)}, and said so`],
      ['false misses', share(falseMisses)],
      ['first hit', ranks(firstHitMs)],
      ['latency', ranks(latencyMs)]
    ])
  )
  if (falseMisses > 0)
    throw new NegativeResult(`${count(falseMisses, 'lookup')} missed a holder. ${replay}`)
  if (100 * succeeded < TARGET_PERCENT * lookups)
    throw new NegativeResult(`Under ${TARGET_PERCENT}% of the lookups succeeded. ${replay}`)
  // HUP cannot end a lookup while a silent node may hold the value
  const [{ p99 }, did] = name === 'hup' ? [firstHitMs, 'had a hit'] : [latencyMs, 'ended']
  const inTime = `99% ${did} within ${duration(TARGET_P99_MS)}`
  if (p99 >= TARGET_P99_MS) throw new NegativeResult(`Under ${inTime}. ${replay}`)
  const verdict = `No false miss, ${TARGET_PERCENT}% or more succeeded, and ${inTime}.`
  terminal.print('', terminal.paint('green', verdict))
}
