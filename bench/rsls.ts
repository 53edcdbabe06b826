/** Prints the figures of docs/rsls.md. */
import { growScope } from './scope.ts'

const SIZES = [100, 300, 1000, 3000, 10_000, 30_000]

console.log('| Members | Depth | Saturation | Mean hops | (log₂ N)/2 | Frames for a join |')
console.log('| --- | --- | --- | --- | --- | --- |')
for (const { members, depth, saturation, meanHops, joinFrames } of growScope(SIZES)) {
  const figures = [saturation, meanHops, Math.log2(members) / 2].map((each) => each.toFixed(2))
  const row = [members.toLocaleString('en'), depth, ...figures, joinFrames.toFixed(0)]
  console.log(`| ${row.join(' | ')} |`)
}
