import type { Cancel, MachineEvent, Settings, Status } from '@libp2p-overlays/core/protocol'
import { Clock } from './clock.ts'
import type { SimProtocol } from './core.ts'
import { Network, type NetworkOptions } from './network/network.ts'
import { contactOf } from './network/port.ts'
import { SimNode, type NodeOptions, type Tap } from './node.ts'
import { Random } from './random.ts'

export type Direction = 'outgoing' | 'incoming'

export interface SimulationOptions<S extends Status = Status> extends NetworkOptions {
  /** @default 1 */
  seed?: number
  /** For nodes that are not given their own */
  protocol?: SimProtocol<S>
  settings?: Partial<Settings>
  tap?: Tap
}

/**
 * State machines on a virtual clock and a seeded network. Time passes only in `run` and `runUntil`.
 *
 * @example
 * const sim = new Simulation({ seed: 7, protocol: pyramidProtocol() })
 * const first = sim.add()
 * const second = sim.add({ bootstrap: [first] })
 * first.announce({ type: 'album', value: 'Blue Train' }).wait()
 * const matches = second.lookup({ type: 'album', value: 'Blue Train' }).wait()
 */
export class Simulation<S extends Status = Status> {
  /** Every node that was added, dead ones too. `nodes[17]` is the peer `n17`. */
  readonly nodes: SimNode<S>[] = []
  readonly random: Random
  /** @internal */
  readonly network: Network
  tap: Tap | undefined
  onEvent: ((node: SimNode<S>, event: MachineEvent) => void) | undefined

  private readonly clock = new Clock()
  private readonly options: SimulationOptions<S>
  private failure: Error | undefined

  constructor(options: SimulationOptions<S> = {}) {
    this.options = options
    this.tap = options.tap
    this.random = new Random(options.seed ?? 1)
    this.network = new Network(this.clock, this.random.fork(), options)
  }

  /** Milliseconds since the epoch, as the nodes see them. */
  get now(): number {
    return this.clock.now
  }

  get elapsedMs(): number {
    return this.clock.elapsedMs
  }

  /** Adds a node, and starts it. */
  add(options: NodeOptions<S> = {}): SimNode<S> {
    const protocol = options.protocol ?? this.options.protocol
    if (protocol === undefined) throw new Error('Give the node or the simulation a protocol')
    const settings = { ...this.options.settings, ...options.settings }
    const node = new SimNode(this, `n${this.nodes.length}`, { ...options, protocol, settings })
    this.nodes.push(node)
    node.start()
    return node
  }

  /** A plain dial. If it gets through, each of the two meets the other. */
  connect(from: SimNode<S>, to: SimNode<S>): void {
    const { process } = from
    process.handle('timers', () => {
      process.port.connect(contactOf(to.peer), () => {
        process.meet(to.peer)
        to.process.meet(from.peer)
      })
    })
  }

  /** Closes a connection, if there is one. Frames on their way to `from` are lost. */
  disconnect(from: SimNode<S>, to: SimNode<S>): void {
    from.process.port.disconnect(to.peer)
  }

  /** Cuts the way between two nodes, or only that from `a` to `b`. Returns how to heal it. */
  cut(a: SimNode<S>, b: SimNode<S>, { oneWay = false } = {}): Cancel {
    return this.network.cut(
      (from, to) =>
        (from === a.peer && to === b.peer) || (!oneWay && from === b.peer && to === a.peer)
    )
  }

  /**
   * Cuts some nodes off from all others, later ones too. Returns how to heal it.
   *
   * @param options.only - Cuts only what these nodes send, or only what they would receive
   */
  split(side: SimNode<S>[], options: { only?: Direction } = {}): Cancel {
    return this.network.cut(crossing(side, options.only))
  }

  /**
   * Loses a share of the packets between some nodes and all others. A link sends them again, so its frames
   * come late, but in order. Returns how to end it.
   */
  lose(side: SimNode<S>[], share: number, options: { only?: Direction } = {}): Cancel {
    return this.network.lose(crossing(side, options.only), share)
  }

  isolate(node: SimNode<S>): Cancel {
    return this.split([node])
  }

  /** Heals every cut and split, and ends all loss. */
  heal(): void {
    this.network.heal()
  }

  after(ms: number, action: () => void): void {
    this.clock.after(ms, action)
  }

  run(ms: number): void {
    this.runUntil(() => false, ms)
  }

  /** Tests the condition after each event. Returns whether it came true within the limit. */
  runUntil(condition: () => boolean, limitMs: number): boolean {
    const limit = this.now + limitMs
    do {
      if (this.failure !== undefined) throw this.failure
      if (condition()) return true
    } while (this.clock.step(limit))
    return condition()
  }

  /** Makes the run throw, once the present event is over. Inside a node a throw would be caught. */
  fail(error: Error): void {
    this.failure ??= error
  }
}

/** Says whether a way crosses the border of a side, in the given direction or in either. */
function crossing(
  side: { peer: string }[],
  only: Direction | undefined
): (from: string, to: string) => boolean {
  const peers = new Set(side.map(({ peer }) => peer))
  return (from, to) =>
    peers.has(from) !== peers.has(to) && only !== (peers.has(from) ? 'incoming' : 'outgoing')
}
