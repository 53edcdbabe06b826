import { machine, rounded, table } from './markdown.ts'
import type { Figure, Results } from './measure.ts'
import { judge, targetsOf } from './targets.ts'
import { STANDARD, type Size } from './workload.ts'

export interface Run {
  size: Size
  results: Results
}

/** The results as Markdown, with a column for each size of network. */
export function report(runs: Run[], overlays: string[]): string {
  const standard = runs.find(({ size }) => size.nodes === STANDARD.nodes) ?? runs.at(-1)
  if (standard === undefined) throw new RangeError('A report needs a run')
  const { size, results } = standard
  const sizes = runs.map(({ size }) => `${size.nodes} nodes`)

  const rows = (wanted: (figure: Figure) => boolean): string[][] =>
    [...results].flatMap(([name, figures]) =>
      figures
        .filter(wanted)
        .map(({ measure }) => [
          name,
          measure,
          ...runs.map((run) =>
            cellOf(run.results.get(name)?.find((each) => each.measure === measure))
          )
        ])
    )
  const section = (title: string, wanted: (figure: Figure) => boolean): string =>
    `## ${title}\n\n${table(['Contestant', 'Measure', ...sizes], rows(wanted))}`
  const isDelayed = ({ measure }: Figure): boolean => measure.endsWith('delayed')

  const notes = runs.flatMap((run) =>
    [...run.results].flatMap(([name, figures]) =>
      figures.flatMap((figure) =>
        'note' in figure
          ? `- ${name}, ${figure.measure}, ${run.size.nodes} nodes: ${figure.note}`
          : []
      )
    )
  )
  return [
    `${machine()}. ${size.types} types, ${size.samples} samples. A time is given as median / p95 in ms, and (messages).`,
    `## Targets, at ${size.nodes} nodes\n\n${targets(results, overlays)}`,
    section('On loopback', (figure) => 'medianMs' in figure && !isDelayed(figure)),
    notes.join('\n'),
    section('With delay', isDelayed),
    section('Costs and rates', (figure) => 'value' in figure)
  ].join('\n\n')
}

export function cellOf(figure: Figure | undefined): string {
  if (figure === undefined) return ''
  if ('value' in figure) return rounded(figure.value)
  return `${rounded(figure.medianMs)} / ${rounded(figure.p95Ms)} (${rounded(figure.messages)})`
}

function targets(results: Results, overlays: string[]): string {
  return table(
    ['Overlay', 'Measure', 'Against', 'Ratio', 'Must', 'Aim', 'Reached'],
    overlays.flatMap((overlay) =>
      targetsOf(overlay).map((target) => {
        const { measure, against, kind, must, aim } = target
        const { ratio, reached } = judge(results, overlay, target)
        const [measured, sign] = [
          `${rounded(ratio)}${kind === 'faster' ? '× as fast' : ''}`,
          kind === 'at most' ? '≤' : '≥'
        ]
        return [
          overlay,
          measure,
          against?.[0] ?? '',
          measured,
          `${sign} ${+must.toFixed(2)}`,
          `${sign} ${+aim.toFixed(2)}`,
          reached
        ]
      })
    )
  )
}
