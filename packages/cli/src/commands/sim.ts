import { availableParallelism } from 'node:os'
import type { Command } from '../command.ts'
import { UsageError } from '../errors.ts'
import type { Flags } from '../flags.ts'
import { DEFAULT_OVERLAY, entryOf, OVERLAY_FLAG } from '../overlays/registry.ts'
import { runChurn } from '../sim/churn.ts'
import { runSeeds } from '../sim/seeds.ts'

const DEFAULT_SEEDS = 100
const MAX_SEED = 2 ** 32 - 1

/** With the seed, these decide a run. The other flags only say which seeds run, and where. */
const SHAPING = ['nodes', 'duration', 'churn', 'rate']

export const sim: Command = {
  name: 'sim',
  summary: "Check an overlay's promises under faults, on a simulated network",
  description: `Runs the overlay's own state machines on a virtual clock and network. Each seed
    draws a network, a workload and faults, checks every answer and delivery, then heals the network
    and checks that the overlay has mended itself. A violation is printed with the command that
    replays it, and the exit status is 1.`,
  flags: {
    overlay: OVERLAY_FLAG,
    seeds: { value: 'N', help: `How many seeds (default ${DEFAULT_SEEDS}, or 1 with --seed)` },
    seed: { value: 'S', help: 'The first seed (default 1)' },
    nodes: { value: 'N', help: 'Default: each seed draws from 10 to 200; with --churn, 1000' },
    duration: { value: 'SECONDS', help: 'Virtual time under faults (default 60; --churn, 600)' },
    jobs: { value: 'N', help: 'Threads (default: one for each processor)' },
    'keep-going': { help: 'Run all the seeds, even after a violation' },
    trace: { help: 'Print each call, delivery and fault of one seed' },
    churn: {
      help: `Instead, measure lookups while nodes crash and are replaced. Their mean lifetime is 10
        minutes. Fails on a false miss, if under 99.99% of the lookups succeed, or if over 1% take 1.5 s`
    },
    rate: { value: 'N', help: 'With --churn: lookups a second, of all nodes together (default 10)' }
  },
  examples: ['--seeds 2000', '--seed 17 --trace', '--churn --rate 100'],

  async run(flags, { overlays, terminal }) {
    const name = flags.text('overlay') ?? DEFAULT_OVERLAY
    const { adapter } = entryOf(overlays, name)
    const seed = flags.integer('seed', 0, MAX_SEED) ?? 1
    const nodes = flags.integer('nodes', 2, 100_000)
    const seconds = flags.integer('duration', 1, 86_400)
    const shape = { nodes, durationMs: seconds === undefined ? undefined : seconds * 1000 }
    const replay = (seed: number): string => replayCommand(flags, name, seed)

    if (flags.has('churn')) {
      const idle = ['seeds', 'jobs', 'keep-going', 'trace'].find((flag) => flags.has(flag))
      if (idle !== undefined) throw new UsageError(`--churn is one run, so leave out --${idle}.`)
      const rate = flags.integer('rate', 1, 100_000)
      return runChurn({ name, adapter, seed, shape, replay }, rate, terminal)
    }
    if (flags.has('rate')) throw new UsageError('--rate needs --churn.')

    const seeds = flags.integer('seeds', 1, 1e9) ?? (flags.has('seed') ? 1 : DEFAULT_SEEDS)
    const trace = flags.has('trace')
    if (trace && seeds > 1) throw new UsageError('--trace follows one seed: name it with --seed.')
    const jobs = Math.min(flags.integer('jobs', 1, 256) ?? availableParallelism(), seeds)
    const keepGoing = flags.has('keep-going')
    await runSeeds({ name, adapter, seed, shape, replay, seeds, jobs, keepGoing, trace }, terminal)
  }
}

function replayCommand(flags: Flags, overlay: string, seed: number): string {
  const command = process.env.npm_lifecycle_event === 'sim' ? 'npm run sim --' : 'npx overlays sim'
  const shaping = SHAPING.filter((flag) => flags.has(flag)).map((flag) =>
    `--${flag} ${flags.text(flag) ?? ''}`.trimEnd()
  )
  return [command, '--overlay', overlay, '--seed', seed, ...shaping].join(' ')
}
