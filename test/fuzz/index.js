/** `npm run fuzz -- [--overlay NAME] [--seed S] [--seeds N] [--messages N]` */
import { adapters } from '@libp2p-overlays/sim'
import { parseArgs } from 'node:util'
import { fuzz } from './run.js'

const option = (fallback) => ({ type: 'string', default: fallback })
const { values } = parseArgs({
  options: {
    overlay: option(Object.keys(adapters).join()),
    seed: option('1'),
    seeds: option('4'),
    messages: option('250000')
  }
})
const [first, seeds, messages] = ['seed', 'seeds', 'messages'].map((flag) => {
  if (!/^[1-9]\d*$/.test(values[flag])) throw new Error(`--${flag} must be a positive integer`)
  return Number(values[flag])
})

for (const overlay of values.overlay.split(',')) {
  if (!Object.hasOwn(adapters, overlay)) throw new Error(`There is no overlay "${overlay}"`)
  for (let seed = first; seed < first + seeds; seed++) {
    const run = `${overlay}, seed ${seed}`
    try {
      const { entries } = fuzz({ overlay, seed, messages })
      console.log(`${run}: ${messages} messages, and at most ${entries} entries in one node`)
    } catch (error) {
      console.error(`${run} failed:`, error.cause ?? error)
      process.exitCode = 1
    }
  }
}
