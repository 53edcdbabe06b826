import type { Runtime } from '@libp2p-overlays/core/protocol'
import type { Word } from '../methods.ts'
import type { Role } from './role.ts'

/**
 * How lately a follower knows its leader to have been in office. Nobody is replaced before it has
 * been silent for `failureTimeout`, so for that long the knowledge holds. It is passed down the
 * tree as an age, and counted from when it was asked for, so that no delay can stretch it. Its
 * times come from `WallClock.nowWithSleep`, so that no sleep can stretch it either.
 */
export class Lease {
  /** This node, or a member above it, finds the leader silent */
  silent = false
  private readonly runtime: Runtime
  private readonly role: Pick<Role, 'wary'>
  private vouchedAt = -Infinity
  private seatedAt = -Infinity
  private sound = false
  private abandonedAbove = false

  constructor(runtime: Runtime, role: Pick<Role, 'wary'>) {
    this.runtime = runtime
    this.role = role
  }

  get ageMs(): number {
    return this.runtime.wallClock.nowWithSleep() - this.vouchedAt
  }

  get valid(): boolean {
    return this.sound && this.ageMs < this.runtime.timing.failureMs
  }

  /** Whether the leader has been silent for too long, or has told a member that its term is over. */
  get abandoned(): boolean {
    return this.silent && (this.abandonedAbove || this.ageMs >= this.runtime.timing.failureMs)
  }

  /** Whether the leader cannot yet have been rightly replaced, unless it stepped down. */
  get loyal(): boolean {
    const { wallClock, timing } = this.runtime
    return wallClock.nowWithSleep() - Math.max(this.vouchedAt, this.seatedAt) < timing.failureMs
  }

  /** The lease as it is passed on. */
  get word(): Pick<Word, 'ageMs' | 'sound' | 'silent'> {
    const { failureMs } = this.runtime.timing
    const ageMs = Math.ceil(this.abandoned ? failureMs : Math.min(this.ageMs, failureMs))
    return { ageMs, sound: this.sound, silent: this.silent }
  }

  /** Starts again for a new term. */
  begin(): void {
    this.forfeit()
    this.silent = this.abandonedAbove = false
    this.seatedAt = this.runtime.wallClock.nowWithSleep()
  }

  /** Takes in a word from above. Returns whether that is urgent news. */
  renew(askedAt: number, { ageMs, sound, silent }: Word): boolean {
    return this.isUrgent(() => {
      this.silent = silent
      this.abandonedAbove = silent && ageMs >= this.runtime.timing.failureMs
      if (askedAt - ageMs < this.vouchedAt) return
      this.vouchedAt = askedAt - ageMs
      this.sound = sound
    })
  }

  /** The leader is silent, or has said that its term is over. Returns whether that is urgent news. */
  lapse(released: boolean): boolean {
    return this.isUrgent(() => {
      this.silent = true
      if (released) this.forfeit()
    })
  }

  forfeit(): void {
    this.vouchedAt = this.seatedAt = -Infinity
    this.sound = false
  }

  /**
   * Makes a change, and says whether those below must hear of it at once. At a level a beat, the news
   * of an abandoned term could take longer than a successor's grace.
   */
  private isUrgent(change: () => void): boolean {
    const { valid, silent, abandoned } = this
    change()
    const alarmed = this.role.wary === true && this.silent !== silent
    return alarmed || this.valid !== valid || (this.abandoned && !abandoned)
  }
}
