/** Grows one simulated overlay, and measures it at each size. */
import type { Status } from '@libp2p-overlays/core'
import { hupProtocol } from '@libp2p-overlays/hup/protocol'
import { adapters, Simulation, type SimNode } from '@libp2p-overlays/sim'
import { mean } from '../measure.ts'
import { crowdFor, framesFor } from '../simulated.ts'
import { times } from '../workload.ts'
import { entriesOf } from './entries.ts'

const TYPES = 30
const JOINS = 60
const LOOKUPS = 300
/** Longer than a promoted super node stays in its old tree */
const SETTLE_MS = 15_000
const IDLE_MS = 4000

export interface Scale {
  nodes: number
  /** Of a node's first lookup in a type that it is not in */
  hops: number
  joinFrames: number
  /** A second, for the mean node and for the one that sends most */
  idleFrames: number
  mostIdleFrames: number
  mostLinks: number
  mostEntries: number
}

export function* grow(overlay: string, sizes: number[]): Generator<Scale, void> {
  // No time passes while the network grows, so HUP's newcomers would all be guests in one tree
  const protocol =
    overlay === 'hup' ? hupProtocol({ stabilityDelay: 0 }) : adapters[overlay]?.standard()
  const sim = new Simulation({ protocol, latencyMs: [0, 0] })
  const keyOf = (index: number): { type: string; value: string } => ({
    type: `type ${index % TYPES}`,
    value: `resource ${index}`
  })
  const sent = (): number[] => sim.nodes.map((node) => node.sent.frames)

  function join(count: number): void {
    const entrances = sim.nodes.length
    const calls = times(count, () => {
      const key = keyOf(sim.nodes.length)
      const entrance = sim.random.integer(0, entrances - 1)
      return sim.add({ bootstrap: sim.nodes.slice(entrance, entrance + 1) }).announce(key)
    })
    for (const call of calls) call.wait()
  }

  function lookUp(): number {
    const [asker, holder] = [0, 1].map(() => sim.random.integer(0, sim.nodes.length - 1)) as [
      number,
      number
    ]
    if (asker % TYPES === holder % TYPES) return lookUp()
    const [match, ...more] = (sim.nodes[asker] as SimNode<Status>).lookup(keyOf(holder)).wait()
    if (match?.holder.peer !== `n${holder}` || more.length > 0)
      throw new Error(`Wrong result for n${holder}`)
    return match.hops
  }

  for (const nodes of sizes) {
    while (sim.nodes.length < nodes - JOINS) join(crowdFor(sim.nodes.length, nodes - JOINS))
    const joins = times(nodes - sim.nodes.length, () => framesFor(sim, () => join(1)))
    sim.run(SETTLE_MS)
    const before = sent()
    sim.run(IDLE_MS)
    const idle = sent().map((after, i) => ((after - (before[i] ?? 0)) * 1000) / IDLE_MS)
    const most = (of: (node: SimNode<Status>, i: number) => number): number =>
      sim.nodes.reduce((highest, node, i) => Math.max(highest, of(node, i)), 0)
    yield {
      nodes,
      joinFrames: mean(joins),
      idleFrames: mean(idle),
      mostIdleFrames: most((_, i) => idle[i] ?? 0),
      mostLinks: most((node) => node.status().links.length),
      mostEntries: most(entriesOf),
      hops: mean(times(LOOKUPS, lookUp))
    }
  }
}
