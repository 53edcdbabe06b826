/**
 * Runs `overlays sim` with released and current state machines mixed in each seed.
 *
 * `npx node test/release/sim.js [--release COMMIT] [the flags of "overlays sim"]`
 */
import { run } from '../../packages/cli/dist/index.js'
import { overlays } from '../../packages/cli/dist/overlays/registry.js'
import { Terminal } from '../../packages/cli/dist/terminal.js'
import { releases, whyUnavailable } from '../support/release.js'
import { mixedAdapter } from './mixed-adapter.js'

function refuse(message) {
  console.error(message)
  process.exit(2)
}

const args = process.argv.slice(2)
const at = args.indexOf('--release')
const name = at === -1 ? releases.at(-1).name : args.splice(at, 2)[1]
const release = releases.find((each) => each.name === name)
if (release === undefined) refuse(`--release takes one of: ${releases.map((r) => r.name)}.`)
if (!release.available) refuse(`Nothing can be mixed, because ${whyUnavailable(release)}.`)
if (args.includes('--churn'))
  refuse('Versions are mixed only in checked seeds, so leave out --churn.')
// A thread would load the overlay by its name, and so run current machines only.
if (args.some((arg) => arg.startsWith('--jobs'))) refuse('Mixed seeds run in one thread.')

const mixed = {}
for (const [overlay, entry] of Object.entries(overlays)) {
  mixed[overlay] = { ...entry, adapter: await mixedAdapter(overlay, release) }
}

/** The line that replays a seed must name this script, or the replay would not be mixed. */
const naming = (stream) => ({
  write: (text) =>
    stream.write(
      text.replaceAll('npx overlays sim', `npx node test/release/sim.js --release ${name}`)
    )
})

const terminal = new Terminal(naming(process.stdout), naming(process.stderr))
process.exitCode = await run(['sim', ...args, '--jobs', '1'], { overlays: mixed, terminal })
