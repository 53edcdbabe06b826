import type { Overlay, OverlayInit } from '@libp2p-overlays/core'
import type { OverlayComponents } from '@libp2p-overlays/core/driver'
import type { Identify } from '@libp2p/identify'
import type { Libp2p } from '@libp2p/interface'
import type { Libp2pOptions } from 'libp2p'

export type TestNode<O extends Overlay = Overlay> = Libp2p<{ identify: Identify; overlay: O }>

/** The same for every node, or a function of the node's index. */
export type PerNode<T> = T | ((index: number) => T)

export interface TestnetOptions<O extends Overlay, Init extends OverlayInit> {
  /** An overlay's factory, such as `pyramid` */
  overlay: (init: Init) => (components: OverlayComponents) => O
  /** How many nodes to start with */
  nodes: number
  /** Options for the factory. Unless it has `bootstrap`, a node joins through the oldest it can. */
  init?: PerNode<NoInfer<Init>>
  /**
   * Options for `createLibp2p`. `services` and `connectionGater` are added to the testnet's own, and
   * any other replaces it. So `connectionManager: {}` brings back libp2p's default limits, which are
   * otherwise raised because all nodes share one host.
   */
  libp2p?: PerNode<Libp2pOptions>
}

export interface Testnet<O extends Overlay = Overlay, Init extends OverlayInit = OverlayInit> {
  /** The nodes that have not been stopped or killed, oldest first. A new array each time. */
  readonly nodes: TestNode<O>[]
  /** Starts one more node, and resolves when it is a member. `init` is laid over the testnet's. */
  add(init?: Partial<Init>): Promise<TestNode<O>>
  /** Like `add`, but does not wait for the node to join. */
  spawn(init?: Partial<Init>): Promise<TestNode<O>>
  /** Ends a node with no goodbye, as a crash does: its connections are reset and its port closed. */
  kill(node: TestNode<O>): Promise<void>
  /** Kills a node, and resolves with a new member that has its key and port but none of its state. */
  restart(node: TestNode<O>, init?: Partial<Init>): Promise<TestNode<O>>
  /**
   * The node keeps its connections and accepts new ones, but its overlay answers nothing and runs
   * no timer. Returns the function that thaws it.
   */
  freeze(node: TestNode<O>): () => void
  /** Drops the connections between any two nodes of different groups, and refuses new ones. */
  split(...groups: TestNode<O>[][]): void
  /** Splits two nodes from each other only. */
  cut(a: TestNode<O>, b: TestNode<O>): void
  /** Undoes every split and cut. The nodes have to find each other again by themselves. */
  heal(): void
  /** Ends all nodes. Nothing is left that would keep the process alive. */
  stop(): Promise<void>
}
