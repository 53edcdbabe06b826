import { run } from '../dist/index.js'
import { overlays } from '../dist/overlays/registry.js'
import { Terminal } from '../dist/terminal.js'

/** Runs a command line in this process. `changes` is laid over the pyramid's entry. */
export async function overlaysCommand(line, changes = {}) {
  const written = { out: '', err: '' }
  const output = (name) => ({ write: (text) => (written[name] += text) })
  const status = await run(Array.isArray(line) ? line : line.split(' ').filter(Boolean), {
    terminal: new Terminal(output('out'), output('err')),
    overlays: { ...overlays, pyramid: { ...overlays.pyramid, ...changes } }
  })
  return { status, ...written }
}
