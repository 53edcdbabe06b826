/** `npm run bench:scale [OVERLAY [NODES...]]`: what grows with the network, in the simulator. */
import { execFileSync } from 'node:child_process'
import { FACTORIES } from '../contestants/table.ts'
import { rounded } from '../markdown.ts'
import { grow } from './grow.ts'

const SIZES = [300, 3000, 30_000]
const HEADER = [
  'Overlay',
  'Nodes',
  'Hops',
  'Frames for a join',
  'Idle frames a second',
  'Most of one node',
  'Most links',
  'Most entries',
  'Peak memory, MiB'
]

const print = (cells: string[]): void => console.log(`| ${cells.join(' | ')} |`)
const names = Object.keys(FACTORIES)
const [overlay, ...given] = process.argv.slice(2)
const sizes = given.length > 0 ? given.map(Number).sort((a, b) => a - b) : SIZES

if (overlay === undefined) {
  print(HEADER)
  print(HEADER.map(() => '---'))
  // A process for each, so that the memory is its own
  for (const name of names) {
    execFileSync(process.execPath, [...process.execArgv, import.meta.filename, name], {
      stdio: 'inherit'
    })
  }
} else if (names.includes(overlay) && sizes.every((size) => Number.isInteger(size) && size > 1)) {
  for (const at of grow(overlay, sizes)) {
    const figures = [
      at.nodes,
      at.hops,
      at.joinFrames,
      at.idleFrames,
      at.mostIdleFrames,
      at.mostLinks,
      at.mostEntries
    ]
    print([overlay, ...[...figures, process.resourceUsage().maxRSS / 1024].map(rounded)])
  }
} else {
  console.error(`Name one of ${names.join(', ')}, and then sizes of 2 nodes or more.`)
  process.exitCode = 2
}
