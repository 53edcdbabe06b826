/** Grows one simulated RSLS scope with `shortcuts: false`, and measures what its paper does. */
import { saturation } from '@libp2p-overlays/addressing'
import { rslsProtocol, type RslsStatus } from '@libp2p-overlays/rsls/protocol'
import { Simulation, type SimNode } from '@libp2p-overlays/sim'
import { mean } from '../measure.ts'
import { crowdFor, framesFor } from '../simulated.ts'

const TYPE = 'scope'
const JOINS = 50
const LOOKUPS = 1000

export interface ScopeFigures {
  members: number
  depth: number
  saturation: number
  meanHops: number
  /** Frames of all nodes for one `join` by a member of the overlay, replies included */
  joinFrames: number
}

export function* growScope(sizes: number[]): Generator<ScopeFigures, void> {
  const sim = new Simulation({
    protocol: rslsProtocol(),
    settings: { shortcuts: false },
    latencyMs: [0, 0]
  })
  const anyNode = (): SimNode<RslsStatus> => sim.random.pick(sim.nodes) ?? sim.add()

  for (const members of sizes) {
    const costs: number[] = []
    while (sim.nodes.length < members) {
      // Entering the overlay is not measured, and a crowd does it in less simulated time
      const length = crowdFor(sim.nodes.length, members)
      const crowd = Array.from({ length }, () => sim.add({ bootstrap: sim.nodes.slice(0, 1) }))
      for (const node of crowd) node.ready().wait()
      for (const node of crowd) costs.push(framesFor(sim, () => node.join(TYPE).wait()))
    }

    const hops = Array.from({ length: LOOKUPS }, (_, i) => {
      const key = { type: TYPE, value: `${members} ${i}` }
      const holder = anyNode()
      holder.announce(key).wait()
      const asker = sim.random.sample(sim.nodes, 2).find((node) => node !== holder)
      const [match] = asker?.lookup(key).wait() ?? []
      if (match?.holder.peer !== holder.peer) throw new Error(`Wrong result for "${key.value}"`)
      return match.hops
    })
    const ids = sim.nodes.flatMap((node) => node.status().clusters.flatMap(({ id }) => id ?? []))
    yield {
      members,
      depth: ids.reduce((deepest, { length }) => Math.max(deepest, length), 0),
      saturation: saturation(ids),
      meanHops: mean(hops),
      joinFrames: mean(costs.slice(-JOINS))
    }
  }
}
