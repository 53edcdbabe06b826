/** The process of one contestant. It sends each figure to its parent, or else prints it. */
import { BASELINES, OVERLAYS } from './contestants/table.ts'
import { STANDARD, Workload, type Size } from './workload.ts'

const [name = '', size = JSON.stringify(STANDARD)] = process.argv.slice(2)
const contestants = { ...BASELINES, ...OVERLAYS }
const load = contestants[name]
if (load === undefined) throw new Error(`Name one of: ${Object.keys(contestants).join(', ')}`)

const contestant = await load()
for await (const figure of contestant(new Workload(JSON.parse(size) as Size))) {
  if (process.send === undefined) console.log(figure)
  else process.send(figure)
}
