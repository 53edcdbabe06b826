import type { Settings } from '@libp2p-overlays/core/protocol'
import type { Hardware } from '../hardware.ts'
import type { SimNode } from '../node.ts'
import type { Random } from '../random.ts'
import { seconds, type Journal } from './journal.ts'
import type { Condition } from './plan.ts'

/** Ten times the drift of a cheap crystal */
const MAX_DRIFT = 0.001
const [MINUTE_MS, HOUR_MS, YEAR_MS] = [60_000, 3_600_000, 365 * 86_400_000]
/** The scales of a clock's error. The second is about `failureTimeout`, from which a step looks like a sleep. */
const CLOCK_ERRORS_MS = [2000, 15_000, 4 * MINUTE_MS, 2 * HOUR_MS, YEAR_MS] as const

/** Gives the nodes of a run their computers, with the conditions in the plan, and sets their clocks. */
export class Conditions {
  private readonly journal: Journal
  private readonly random: Random
  private readonly maxClockErrorMs: number
  private readonly maxLinks: number
  /** How far each node's wall clock has been set from the true time */
  private readonly clockErrorsMs = new Map<string, number>()

  constructor(journal: Journal, maxClockErrorMs: number) {
    this.journal = journal
    this.random = journal.simulation.random.fork()
    this.maxClockErrorMs = maxClockErrorMs
    this.maxLinks = this.random.pick([6, 8, 12])
  }

  draw(peer: string): { hardware: Hardware; settings: Partial<Settings> } {
    const { random } = this
    const { dataBytes, nodes } = this.journal.report.plan
    const hardware: Hardware = {}
    if (this.strikes('clock drift', 1))
      hardware.clockDrift = MAX_DRIFT * random.pick([-1, 1, random.between(-1, 1)])
    if (this.strikes('wrong clocks', 0.5)) hardware.clockErrorMs = this.stepFor(peer)
    // A head must still be able to send each whole type several times a second.
    if (this.strikes('low bandwidth', 0.5))
      hardware.bytesPerSecond = Math.max(100_000, 25 * nodes * dataBytes) * random.between(1, 4)
    // A node's load grows with the network, and one that can never catch up is as good as dead.
    if (this.strikes('slow nodes', 0.3))
      hardware.frameMs = random.between(0.1, 1) * Math.min(3, 60 / nodes)
    return { hardware, settings: this.strikes('few links', 0.7) ? { maxLinks: this.maxLinks } : {} }
  }

  /** Sets a node's wall clock, often to the true time. Returns what it did. */
  jump(node: SimNode): string {
    const ms = this.stepFor(node.peer)
    node.stepClock(ms)
    return `${node.peer} by ${seconds(ms)}`
  }

  private stepFor(peer: string): number {
    const { maxClockErrorMs: most, random } = this
    const before = this.clockErrorsMs.get(peer) ?? 0
    const stepMs = random.between(-1, 1) * Math.min(random.pick(CLOCK_ERRORS_MS), most)
    const corrected = before !== 0 && random.chance(0.4)
    const after = corrected ? 0 : Math.max(-most, Math.min(before + stepMs, most))
    this.clockErrorsMs.set(peer, after)
    return after - before
  }

  private strikes(condition: Condition, share: number): boolean {
    const { journal, random } = this
    const struck = journal.report.plan.faults.includes(condition) && random.chance(share)
    if (struck) journal.count('faults', condition)
    return struck
  }
}
