/** Prints the table of the slowest calls a row at a time, since a row takes seconds to measure. */
import { wantedMs, type CallKind, type CallTime } from '@libp2p-overlays/sim'

const COLUMNS: Record<CallKind, string> = {
  firstHit: 'First hit',
  lookup: 'End of lookup',
  otherType: 'Other type',
  announce: 'Announce',
  broadcast: 'Broadcast',
  typeBroadcast: 'To the type',
  victimsKey: "Victim's key",
  search: 'Search',
  absentType: 'Absent type',
  join: 'Join '
}
const KINDS = Object.keys(COLUMNS) as CallKind[]
const HEADER = ['Overlay, victim, fault'.padEnd(32), ...Object.values(COLUMNS)]

function print(cells: string[]): void {
  console.log(`| ${HEADER.map(({ length }, i) => (cells[i] ?? '').padEnd(length)).join(' | ')} |`)
}

function seconds(ms: number, digits = 1): string {
  return ms === Infinity ? 'never' : (ms / 1000).toFixed(digits)
}

export function printHeader(): void {
  console.log(
    'The slowest call of each kind, in seconds. A ! marks one that is slower than wanted.\n'
  )
  print(HEADER)
  print(HEADER.map(({ length }) => '-'.repeat(length)))
  print(['Wanted', ...KINDS.map((kind) => seconds(wantedMs('pyramid', kind)))])
}

/** Returns the calls that were too slow. */
export function printRow(overlay: string, label: string, calls: CallTime[]): CallTime[] {
  const cells = KINDS.map((kind) => {
    const durations = calls.filter((call) => call.kind === kind).map((call) => call.durationMs)
    if (durations.length === 0) return '-'
    const ms = durations.reduce((a, b) => Math.max(a, b))
    if (wantedMs(overlay, kind) === Infinity) return `(${seconds(ms)})`
    return seconds(ms) + (ms > wantedMs(overlay, kind) ? '!' : '')
  })
  print([label, ...cells])
  return calls.filter(({ kind, durationMs }) => durationMs > wantedMs(overlay, kind))
}

export function describe({ kind, description, startMs, durationMs }: CallTime): string {
  return `at ${seconds(startMs, 2)} s, took ${seconds(durationMs, 2)}: ${kind}: ${description}`
}
