/**
 * Breaks each safety rule in turn, and prints the first seed that catches it. A seed counts only if it
 * passes with the rule intact. The exit status is 1 if some rule is not caught.
 *
 * `npx node test/safety/index.js [--rule NAME]... [--overlay pyramid] [--seed 1] [--seeds 100]`
 */
import { simulate, SimulationFailure } from '@libp2p-overlays/sim'
import { parseArgs } from 'node:util'
import { RULES } from './rules.js'

/** Few nodes and types, so that most faults strike a role and most calls depend on it. */
const SHAPE = {
  nodes: 10,
  types: 2,
  shortcuts: true,
  dataBytes: 4,
  durationMs: 40_000,
  faultIntervalMs: 3000
}

const { values: flags } = parseArgs({
  options: {
    rule: { type: 'string', multiple: true, default: Object.keys(RULES) },
    overlay: { type: 'string', default: 'pyramid' },
    seed: { type: 'string', default: '1' },
    seeds: { type: 'string', default: '100' }
  }
})

function failureOf(options) {
  try {
    simulate(options)
  } catch (error) {
    if (error instanceof SimulationFailure) return error
    throw error
  }
}

/** Makes one break, and returns the function that undoes it. */
function patch([{ name, prototype }, member, replace]) {
  const original = Object.getOwnPropertyDescriptor(prototype, member)
  if (original === undefined) throw new Error(`${name} has no ${member} to break`)
  const part = original.get === undefined ? 'value' : 'get'
  Object.defineProperty(prototype, member, { ...original, [part]: replace(original[part]) })
  return () => Object.defineProperty(prototype, member, original)
}

function firstCatch({ run, breaks }) {
  for (let i = 0; i < Number(flags.seeds); i++) {
    const options = { ...SHAPE, ...run, overlay: flags.overlay, seed: Number(flags.seed) + i }
    const undo = breaks.map(patch)
    const failure = failureOf(options)
    for (const restore of undo) restore()
    if (failure === undefined) continue
    // An exception shows only that the break does not fit the code.
    const other = failure.violation === 'machine error' ? failure : failureOf(options)
    if (other === undefined) return failure
    console.error(`This failure does not count: ${other.message}`)
  }
}

for (const name of flags.rule) {
  if (RULES[name] === undefined) throw new Error(`--rule takes one of: ${Object.keys(RULES)}`)
  const failure = firstCatch(RULES[name])
  const verdict =
    failure === undefined
      ? `NOT CAUGHT in ${flags.seeds} seeds`
      : `seed ${failure.seed}, ${failure.violation}`
  console.log(`${name}: ${verdict}. ${RULES[name].rule}.`)
  if (failure === undefined) process.exitCode = 1
}
