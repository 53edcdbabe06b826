import { availableParallelism, cpus } from 'node:os'
import type { Results } from './measure.ts'
import { judge, targetsOf } from './targets.ts'
import { STANDARD, type Size } from './workload.ts'

/** The results as Markdown, ready for docs/benchmarks.md. */
export function report(results: Results, overlays: string[], size: Size): string {
  const figures = [...results].flatMap(([name, list]) => list.map((each) => ({ name, ...each })))
  const machine = `${availableParallelism()} cores of ${cpus()[0]?.model ?? 'an unknown processor'}`
  const notes = figures.flatMap(({ name, measure, note }) =>
    note === undefined ? [] : `${name}, ${measure}: ${note}`
  )
  if (size.nodes !== STANDARD.nodes || size.types !== STANDARD.types) {
    notes.push(`The targets are set for ${STANDARD.nodes} nodes and ${STANDARD.types} types.`)
  }

  const measures = table(
    ['Contestant', 'Measure', 'Median, ms', 'p95, ms', 'Messages', 'Samples'],
    figures.map(({ name, measure, medianMs, p95Ms, messages, samples }) => [
      name,
      measure,
      rounded(medianMs),
      rounded(p95Ms),
      messages.toFixed(1),
      String(samples)
    ])
  )
  const ratios = table(
    ['Overlay', 'Measure', 'Against', 'Ratio of medians', 'Target', 'Met'],
    overlays.flatMap((overlay) =>
      targetsOf(overlay).map((target) => {
        const { measure, against, bound } = target
        const { ratio, met } = judge(results, overlay, target)
        const [unit, goal] =
          'slower' in bound
            ? ['the time', `at most ${bound.slower}×`]
            : ['as fast', `at least ${bound.faster}×`]
        const measured = `${rounded(ratio)}× ${unit}`
        return [overlay, measure, against.join(', '), measured, goal, met ? 'yes' : 'no']
      })
    )
  )
  const setting = `${size.nodes} nodes, ${size.types} types, Node ${process.version}, ${machine}.`
  return [setting, measures, ratios, ...notes].join('\n\n')
}

function rounded(value: number): string {
  return value >= 100 ? value.toFixed(0) : value.toPrecision(3)
}

export function table(header: string[], rows: string[][]): string {
  const widths = header.map((_, i) => Math.max(...[header, ...rows].map((r) => r[i]?.length ?? 0)))
  return [header, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((row) => `| ${row.map((cell, i) => cell.padEnd(widths[i] ?? 0)).join(' | ')} |`)
    .join('\n')
}
