/** `npm run bench:resources`: how costs grow from 10,000 resources to 100,000. */
import { execFileSync } from 'node:child_process'
import { fileURLToPath } from 'node:url'
import { FACTORIES } from '../contestants/table.ts'
import { table } from '../markdown.ts'
import { percentile } from '../measure.ts'
import type { Cost } from './load.ts'

const ROUNDS = 3
const SCRIPT = fileURLToPath(new URL('process.ts', import.meta.url))

function inProcess(name: string, count: number): Cost {
  const args = [SCRIPT, name, String(count)]
  return JSON.parse(execFileSync(process.execPath, args, { encoding: 'utf8' })) as Cost
}

function rowOf(name: string): string[] {
  console.error(`${name}: measuring`)
  const rounds = Array.from({ length: ROUNDS }, () => ({
    few: inProcess(name, 10_000),
    many: inProcess(name, 100_000)
  }))
  const median = (figure: (round: { few: Cost; many: Cost }) => number): number =>
    percentile(
      rounds.map(figure).sort((a, b) => a - b),
      50
    )
  const ratios = (['announceMs', 'bytes', 'lookupMs'] as const).map(
    (cost) => `${median(({ few, many }) => many[cost] / few[cost]).toFixed(2)}×`
  )
  return [name, ...ratios, median(({ many }) => many.overheadBytes).toFixed(0)]
}

const header = ['Overlay', 'Time to announce', 'Memory', 'Time of a lookup', 'Bytes a resource']
console.log(table(header, Object.keys(FACTORIES).map(rowOf)))
