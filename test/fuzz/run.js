import { adapters, Simulation } from '@libp2p-overlays/sim'
import { entriesOf } from '../../bench/scale/entries.ts'
import { Mutator } from './mutate.js'

const NODES = 8
const TYPES = ['a', 'b', 'c']
/** Spoilt copies of each frame in a burst */
const COPIES = 12
const BURST_MS = 300
const CALM_MS = 3000

/** Of all the maps, sets and arrays that one node holds. A node at rest has a few hundred. */
const MAX_ENTRIES = 100_000

/**
 * Runs a busy overlay in which, in bursts, each frame comes with spoilt copies from the same sender:
 * heads and roots lie too. Throws if a state machine throws, or outgrows `MAX_ENTRIES`.
 */
export function fuzz({ overlay, seed, messages, protocol }) {
  const sim = new Simulation({
    seed,
    settings: { failureTimeout: 2000, shortcuts: seed % 2 === 1 }
  })
  const { random } = sim
  const protocolOf = protocol ? () => protocol : adapters[overlay].varied(random, TYPES.length)
  for (let i = 0; i < NODES; i++) {
    const settings = { clientMode: i === NODES - 1 }
    sim.add({ protocol: protocolOf(settings), settings, bootstrap: sim.nodes.slice(0, 1) })
  }

  const mutator = new Mutator(random.fork())
  const report = { messages: 0, entries: 0 }
  const tap = ({ from, to, bytes }) => {
    for (let i = 0; i < COPIES && report.messages < messages; i++) {
      const target = random.chance(0.9) && sim.nodes.find(({ peer }) => peer === to)
      const { peer, process } = target || random.pick(sim.nodes)
      if (peer === from || process.port.state !== 'up') continue
      report.messages++
      const spoilt = mutator.spoil(bytes)
      // Most come before the genuine frame, and so can pass for a reply
      sim.after(random.chance(0.8) ? 0 : random.between(0, 500), () =>
        process.handle('network', () => process.runtime.receive(from, spoilt))
      )
    }
  }

  for (let round = 1; report.messages < messages; round++) {
    for (const burst of [false, true]) {
      sim.tap = burst ? tap : undefined
      const ms = burst ? BURST_MS : CALM_MS
      for (let i = 0; i < 20; i++) sim.after(random.between(0, ms), () => act(sim))
      sim.run(ms)
    }
    if (round % 16 === 0) weigh(sim, report)
  }
  sim.tap = undefined
  sim.run(CALM_MS)
  weigh(sim, report)
  return report
}

function act(sim) {
  const { random } = sim
  const [node, other] = [random.pick(sim.nodes), random.pick(sim.nodes)]
  const type = random.pick(TYPES)
  const key = { type, value: `${Math.floor(random.between(0, 20))}` }
  const options = { deadlineMs: 2000 }
  random.pick([
    () => node.announce({ ...key, data: Uint8Array.of(1) }, options),
    () => node.announce([key, { type, value: 'shared' }], options),
    () => node.withdraw(key, options),
    () => node.lookup(key, { ...options, ttl: random.pick([undefined, 3]) }),
    () =>
      node.search({ type, ...random.pick([{}, { fuzzy: 'x' }, { range: { min: 3 } }]) }, options),
    () => node.members(type, options),
    () => node.types(options),
    () => node.broadcast(Uint8Array.of(1), { ...options, type: random.pick([undefined, type]) }),
    () => random.chance(0.3) && node.leave(type, options),
    () => random.chance(0.1) && sim.after(1500, sim.cut(node, other))
  ])()
}

function weigh(sim, report) {
  for (const node of sim.nodes) {
    node.messages.length = node.gaps.length = 0
    node.status()
    const entries = entriesOf(node)
    report.entries = Math.max(report.entries, entries)
    if (entries > MAX_ENTRIES) throw new Error(`${node.peer} holds ${entries} entries`)
  }
}
