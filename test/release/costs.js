/**
 * Prints what calls and idling cost with no fault, beside what they cost in the latest release.
 *
 * `npx node test/release/costs.js [the flags of "npm run bench:failover" that shape the network]`
 */
import { faultFreeCosts } from '@libp2p-overlays/sim'
import { parseFlags } from '../../bench/failover/flags.ts'
import { table } from '../../bench/markdown.ts'
import { releases, whyUnavailable } from '../support/release.js'

const HEADER = ['Overlay', 'Version', 'Warm lookup', 'Announce', 'Idle frames', 'Idle bytes']

const release = releases.at(-1)
if (!release.available) {
  console.error(`Nothing can be compared, because ${whyUnavailable(release)}.`)
  process.exit(2)
}
const { adapters } = await release.import('@libp2p-overlays/sim')
const core = await release.import('@libp2p-overlays/core/protocol')
const { overlays, nodes, types, latencyMs, seeds } = parseFlags(process.argv.slice(2))

const rows = overlays.flatMap((overlay) => {
  const options = { overlay, nodes, types, latencyMs, seed: seeds[0] }
  const [before, now] = [{ ...adapters[overlay].standard(), core }, undefined].map((protocol) => {
    const costs = faultFreeCosts({ ...options, protocol })
    return [costs.lookupRoundTrips, costs.announceRoundTrips, costs.idleFrames, costs.idleBytes]
  })
  return [
    [overlay, release.name, ...before],
    [overlay, 'current', ...now],
    [overlay, 'ratio', ...now.map((cost, i) => `${(cost / before[i]).toFixed(2)}×`)]
  ]
})
console.log('With no fault: round trips of a call, and what an idle node sends in a second.\n')
console.log(table(HEADER, rows))
