import type { Report } from '@libp2p-overlays/sim'
import { count, table } from '../layout.ts'
import type { Paint } from '../terminal.ts'

const SECTIONS = [
  ['faults', 'Faults injected'],
  ['calls', 'Calls, by how they ended'],
  ['checked', 'Checked, and as promised'],
  ['excused', 'Not held against the overlay, and why']
] as const

/** Sums what the runs did, so that a pass which proves little shows as such. */
export class Tally {
  runs = 0

  private readonly sections = SECTIONS.map(([key, title]) => ({
    key,
    title,
    sums: new Map<string, number>()
  }))
  private frames = 0
  private virtualMs = 0
  private fewestNodes = Infinity
  private mostNodes = 0

  add(report: Report): void {
    this.runs++
    this.frames += report.frames
    this.virtualMs += report.elapsedMs
    this.fewestNodes = Math.min(this.fewestNodes, report.plan.nodes)
    this.mostNodes = Math.max(this.mostNodes, report.plan.nodes)
    for (const { key, sums } of this.sections) {
      for (const [name, times] of Object.entries(report[key])) {
        sums.set(name, (sums.get(name) ?? 0) + times)
      }
    }
  }

  describe(paint: Paint): string[] {
    const nodes = [...new Set([this.fewestNodes, this.mostNodes])].join(' to ')
    const minutes = count(Math.round(this.virtualMs / 60_000), 'virtual minute')
    const frames = count(this.frames, 'frame')
    const lines = ['', `${count(this.runs, 'sound run')} of ${nodes} nodes: ${minutes}, ${frames}`]
    for (const { title, sums } of this.sections.filter(({ sums }) => sums.size > 0)) {
      const rows = [...sums]
        .sort(([a], [b]) => a.localeCompare(b, 'en'))
        .map(([name, sum]): [string, string] => [sum.toLocaleString('en').padStart(11), name])
      lines.push('', paint('bold', title), ...table(rows))
    }
    return lines
  }
}
