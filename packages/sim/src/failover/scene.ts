import type { Key } from '@libp2p-overlays/core/protocol'
import { Checker } from '../check/checker.ts'
import { Journal } from '../check/journal.ts'
import type { Life } from '../check/model.ts'
import { drawPlan, type Plan } from '../check/plan.ts'
import type { SimProtocol } from '../core.ts'
import { Random } from '../random.ts'
import { Simulation } from '../simulation.ts'

const BOOTSTRAP_SIZE = 3
const ARRIVAL_MS = 20
/** HUP's newcomers take their positions after 20 s, and a promoted node leaves its old tree later. */
const SETTLE_MS = { hup: 40_000, others: 6000 }

export interface SceneOptions {
  /** The name of an overlay */
  overlay: string
  /** @default 1 */
  seed?: number
  /** @default 200 */
  nodes?: number
  /** @default 10 */
  types?: number
  /**
   * The one-way latency of every link. Each frame adds up to a fifth.
   *
   * @default 25
   */
  latencyMs?: number
  /** What the nodes run in place of the overlay with its default options, such as an earlier version */
  protocol?: SimProtocol
}

/** A node, with the one resource that it holds from the start. */
export interface Member {
  life: Life
  key: Key
}

/** A quiet network whose nodes each hold one resource. Calls that go through `checker` are checked. */
export class Scene {
  readonly simulation: Simulation
  readonly checker: Checker
  readonly members: Member[] = []
  readonly types: string[]

  private readonly settleMs: number

  constructor(options: SceneOptions, protocol: SimProtocol) {
    const { overlay, seed = 1, nodes = 200, types = 10, latencyMs = 25 } = options
    const network = { latencyMs: [latencyMs, latencyMs], limitLinks: true } as const
    const shape = { nodes, types, network, shortcuts: true, clients: 0, dataBytes: 4, faults: [] }
    const plan: Plan = { ...drawPlan(new Random(seed)), ...shape }
    this.simulation = new Simulation({ seed, protocol, ...network })
    this.checker = new Checker(new Journal(this.simulation, seed, plan, undefined))
    this.types = Array.from({ length: types }, (_, i) => `t${i}`)
    this.settleMs = overlay === 'hup' ? SETTLE_MS.hup : SETTLE_MS.others
    for (let i = 0; i < nodes; i++) this.add(`t${i % types}`)
  }

  add(type: string): Member {
    const { simulation, checker } = this
    const earlier = this.members.filter(({ life }) => life.readyAt < Infinity)
    const bootstrap = simulation.random.sample(earlier, BOOTSTRAP_SIZE).map(({ life }) => life.node)
    const life = checker.model.begin(simulation.add({ bootstrap }))
    const member = { life, key: { type, value: life.peer } }
    const founds = this.members.every(({ key }) => key.type !== type)
    this.members.push(member)
    checker.ready(life)
    const call = checker.announce(life, type, [life.peer])
    if (founds) call.wait()
    else simulation.run(ARRIVAL_MS)
    return member
  }

  /** Runs until every node has its lasting role. */
  settle(): void {
    const { simulation, checker } = this
    simulation.runUntil(() => checker.pending === 0, this.settleMs)
    // The random part puts what follows anywhere between two heartbeats
    simulation.run(this.settleMs + simulation.random.between(0, 2000))
    if (checker.pending > 0) throw new Error('Some nodes did not join, although there was no fault')
  }
}
