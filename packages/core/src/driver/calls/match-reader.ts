import { IncompleteResultError } from '../../errors.ts'
import type { Limits, Match } from '../../interface.ts'
import { sizeLimitPassed, type Found } from '../../resources/index.ts'
import type { Task } from '../../runtime/index.ts'
import type { Peers } from '../addresses/index.ts'

/** Turns what one query finds into the matches that the application gets. */
export class MatchReader {
  private readonly type: string
  private readonly peers: Peers
  private readonly limits: Limits
  /** The option for which a match has been left out, if any */
  private passed: keyof Limits | undefined

  constructor(type: string, peers: Peers, limits: Limits) {
    this.type = type
    this.peers = peers
    this.limits = limits
  }

  /** Returns undefined for a match that is malformed, or is over this node's limits. */
  read(found: Found): Match | undefined {
    const { value, data, holder, hops } = found
    const info = this.peers.info(holder)
    if (info === undefined) return undefined
    const passed = sizeLimitPassed(found, this.limits)
    this.passed ??= passed
    if (passed !== undefined) return undefined
    const match: Match = {
      type: this.type,
      value,
      peer: info.id,
      multiaddrs: info.multiaddrs,
      hops
    }
    if (data !== undefined) match.data = new Uint8Array(data)
    return match
  }

  /** Runs the query, and keeps it from ending normally if a match had to be left out. */
  *whole(query: Task): Task {
    yield* query
    if (this.passed === undefined) return
    throw new IncompleteResultError(
      `A match was left out, because it is over this node's limit of ${this.limits[this.passed]} (${this.passed}). Give all members the same limits`
    )
  }
}
