import type { Machine, Settings, Status } from '@libp2p-overlays/core/protocol'
import type { SimProtocol } from '../core.ts'
import type { Random } from '../random.ts'

/** The status of each live node, by peer id. */
export type Statuses<S> = ReadonlyMap<string, S>

/** All that the checked run and the churn know of one overlay. */
export interface Adapter<S extends Status = Status> {
  /** The overlay with its default options. */
  standard(): SimProtocol<S>
  /**
   * Draws the options that the nodes of one run share, and returns what makes each node's protocol.
   *
   * @param types - How many types the run uses
   */
  varied(random: Random, types: number): (node: Pick<Settings, 'clientMode'>) => SimProtocol<S>
  /** The protocol with which a node comes back after it has been down. By default it keeps its own. */
  restarted?(protocol: SimProtocol<S>): SimProtocol<S>
  /** How far a node's wall clock may be from the true time. By default it may be years off. */
  maxClockErrorMs?: number
  /** Whether the clock of a node that runs this protocol may be set while it runs. By default any may. */
  bearsClockJumps?(protocol: SimProtocol<S>): boolean
  /** The types for which a node answers, by its status. Faults aim calls at them. */
  servedTypes?(status: S): string[]
  /** The peers that hold routing roles, in sets that would hurt most if they failed together. */
  routers(statuses: Statuses<S>): string[][]
  /** Whether, by this status, a peer has a role without which two parts cannot merge. */
  arbitrates?(status: S, peer: string): boolean
  /** What is wrong with the structure of an overlay that has had time to settle. */
  flaws(statuses: Statuses<S>): Iterable<string>
  /** What is wrong with it that only the state machines show. */
  innerFlaws?(machines: ReadonlyMap<string, Machine>): Iterable<string>
}
