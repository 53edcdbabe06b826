/**
 * Prints a digest of all the frames that simulated seeds send: when, from whom, to whom and which bytes.
 * A change that only moves or renames code must leave every line as it was.
 *
 * `npx node test/frames.js [--seeds 50] [--overlay NAME] [--max-nodes N] > before.txt`
 */
import { adapters, simulate, SimulationFailure } from '@libp2p-overlays/sim'
import { createHash } from 'node:crypto'
import { parseArgs } from 'node:util'
import { drawPlan } from '../packages/sim/dist/check/plan.js'
import { Random } from '../packages/sim/dist/random.js'

const { values: flags } = parseArgs({
  options: {
    seeds: { type: 'string', default: '50' },
    overlay: { type: 'string', multiple: true, default: Object.keys(adapters) },
    'max-nodes': { type: 'string', default: 'Infinity' }
  }
})

function digestOf(overlay, seed) {
  const hash = createHash('sha256')
  let frames = 0
  let outcome = 'passed'
  function tap({ at, from, to, bytes }) {
    hash.update(`${at} ${from} ${to} ${bytes.length} `).update(bytes)
    frames++
  }
  try {
    simulate({ overlay, seed, tap })
  } catch (error) {
    if (!(error instanceof SimulationFailure)) throw error
    outcome = 'failed'
  }
  return `${outcome} ${frames} ${hash.digest('hex').slice(0, 16)}`
}

for (const overlay of flags.overlay) {
  for (let seed = 1; seed <= Number(flags.seeds); seed++) {
    // Leaving out the large seeds gives a quick first check.
    if (drawPlan(new Random(seed).fork().fork()).nodes > Number(flags['max-nodes'])) continue
    console.log(overlay, seed, digestOf(overlay, seed))
  }
}
