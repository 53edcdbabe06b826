import type { Key } from '@libp2p-overlays/core/protocol'
import { DEADLINE_MS } from './call.ts'
import type { SimNode } from './node.ts'
import type { Adapter } from './overlays/adapter.ts'
import { adapterOf } from './overlays/registry.ts'
import { Simulation } from './simulation.ts'

const BOOTSTRAP_SIZE = 3
const ARRIVAL_MS = 20

export interface ChurnOptions {
  /** The name of an overlay, or an adapter of your own */
  overlay: string | Adapter
  seed: number
  /** @default 1000 */
  nodes?: number
  /** @default 600_000 */
  meanLifetimeMs?: number
  /** @default 600_000 */
  durationMs?: number
  /** @default 20 */
  types?: number
  /** @default 10 */
  lookupsPerSecond?: number
}

export interface ChurnReport {
  crashes: number
  /** Those whose requester and holder both outlived the call: the sum of the next three */
  lookups: number
  /** Ended normally within the deadline, with the holder */
  succeeded: number
  /** Reached the deadline, and so said that they were incomplete */
  incomplete: number
  /** Ended normally without the holder */
  falseMisses: number
  /** Of the lookups that succeeded */
  latencyMs: { p50: number; p90: number; p99: number; max: number }
  /** Until the holder was yielded, of the lookups that yielded it, whether or not they then ended */
  firstHitMs: ChurnReport['latencyMs']
}

/** Measures lookups of live resources while nodes crash and newcomers take their places. */
export function churn(options: ChurnOptions): ChurnReport {
  return new Churn(options).run()
}

class Churn {
  private readonly options: Required<ChurnOptions>
  private readonly simulation: Simulation
  private readonly living = new Set<SimNode>()
  /** The one resource of each living node, once its announcement has resolved */
  private readonly announced = new Map<SimNode, Key>()
  private readonly latenciesMs: number[] = []
  private readonly firstHitsMs: number[] = []
  private readonly counts = { crashes: 0, lookups: 0, succeeded: 0, incomplete: 0, falseMisses: 0 }

  constructor(options: ChurnOptions) {
    const { nodes = 1000, meanLifetimeMs = 600_000, durationMs = 600_000 } = options
    const { overlay, seed, types = 20, lookupsPerSecond = 10 } = options
    this.options = { overlay, seed, nodes, meanLifetimeMs, durationMs, types, lookupsPerSecond }
    const protocol = adapterOf(overlay).standard()
    this.simulation = new Simulation({ seed, protocol, limitLinks: true })
  }

  run(): ChurnReport {
    const { simulation, options } = this
    const { random } = simulation
    for (let i = 0; i < options.nodes; i++) {
      this.addNode()
      simulation.run(ARRIVAL_MS)
    }
    simulation.runUntil(() => this.announced.size === options.nodes, DEADLINE_MS)

    for (const node of this.living) this.doom(node)
    const endAt = simulation.now + options.durationMs
    while (simulation.now < endAt) {
      this.lookUp()
      simulation.run(random.exponential(1000 / options.lookupsPerSecond))
    }
    simulation.run(DEADLINE_MS)

    const [latencyMs, firstHitMs] = [ranksOf(this.latenciesMs), ranksOf(this.firstHitsMs)]
    return { ...this.counts, latencyMs, firstHitMs }
  }

  private addNode(): SimNode {
    const { simulation } = this
    const { random } = simulation
    const members = this.announced.size > 0 ? this.announced.keys() : this.living
    const node = simulation.add({ bootstrap: random.sample([...members], BOOTSTRAP_SIZE) })
    this.living.add(node)
    this.announce(node, { type: `t${random.integer(1, this.options.types)}`, value: node.peer })
    return node
  }

  private announce(node: SimNode, key: Key): void {
    const call = node.announce(key)
    call.onEnd(() => {
      if (call.outcome === 'ok') this.announced.set(node, key)
      else if (call.outcome === 'error') node.process.fail(call.error)
      else if (call.outcome !== 'stopped') this.announce(node, key)
    })
  }

  private doom(node: SimNode): void {
    const { simulation } = this
    simulation.after(simulation.random.exponential(this.options.meanLifetimeMs), () => {
      node.crash({ silent: simulation.random.chance(0.5) })
      this.living.delete(node)
      this.announced.delete(node)
      this.counts.crashes++
      this.doom(this.addNode())
    })
  }

  private lookUp(): void {
    const { counts, living } = this
    const { random } = this.simulation
    const requester = random.pick([...living])
    const holder = random.pick([...this.announced.keys()])
    const key = holder && this.announced.get(holder)
    if (requester === undefined || holder === undefined || key === undefined) return

    const call = requester.lookup(key)
    call.onEnd(() => {
      if (call.outcome === 'error') requester.process.fail(call.error)
      if (call.outcome === 'stopped' || !living.has(holder)) return
      counts.lookups++
      const hit = call.results.findIndex((found) => found.holder.peer === holder.peer)
      const hitMs = call.resultDelaysMs[hit]
      if (hitMs !== undefined) this.firstHitsMs.push(hitMs)
      if (call.outcome !== 'ok') {
        counts.incomplete++
      } else if (hitMs !== undefined) {
        counts.succeeded++
        this.latenciesMs.push(call.durationMs)
      } else {
        counts.falseMisses++
      }
    })
  }
}

function ranksOf(timesMs: number[]): ChurnReport['latencyMs'] {
  const sorted = timesMs.toSorted((a, b) => a - b)
  const at = (share: number): number => sorted[Math.ceil(share * sorted.length) - 1] ?? NaN
  return { p50: at(0.5), p90: at(0.9), p99: at(0.99), max: at(1) }
}
