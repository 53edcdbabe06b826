import { Signal, type Task } from '@libp2p-overlays/core/protocol'
import type { Position, Seat, SeatReply } from '../methods.ts'

export const DEPUTIES = 3
/** Preferred members come on top of the deputies. The wire takes no more. */
const MAX_LINE = 8

export interface Deputy {
  peer: string
  /** The revision of the leader's state that it has */
  revision: number
  roster?: Position
  table?: Position
  /** Out of the line. Until it knows that, it might take over, so it holds up every commit. */
  retired?: boolean
}

/** Who would succeed a leader, in which order, and how much of its state each of them has. */
export class Deputies {
  /** Of the leader's state */
  revision = 1

  private readonly copied = new Signal()
  private all: Deputy[]

  constructor(peers: string[]) {
    this.all = peers.slice(0, DEPUTIES).map((peer) => ({ peer, revision: 0 }))
  }

  /** In order of succession. */
  get line(): string[] {
    return this.all.flatMap(({ peer, retired }) => (retired === true ? [] : peer))
  }

  /** Whether there are any, and each has all there is to know. */
  get upToDate(): boolean {
    return this.all.length > 0 && this.have(this.revision)
  }

  get(peer: string): Deputy | undefined {
    return this.all.find((deputy) => deputy.peer === peer)
  }

  /** Fills the line from those who come first. Returns whether it took anyone. */
  appoint(candidates: Iterable<string>, fit: (peer: string) => boolean): boolean {
    const before = this.all.length
    if (before >= DEPUTIES) return false
    for (const peer of candidates) {
      if (!fit(peer) || this.get(peer) !== undefined) continue
      if (this.all.push({ peer, revision: 0 }) === DEPUTIES) break
    }
    return this.all.length > before
  }

  /** Returns false if the line has no room. */
  putFirst(peer: string): boolean {
    const others = this.all.filter((deputy) => deputy.peer !== peer)
    if (others.length >= MAX_LINE) return false
    this.all = [{ peer, revision: 0 }, ...others]
    return true
  }

  /** Retires the last of a line that `putFirst` has made too long. Returns whether there were any. */
  retireSurplus(): boolean {
    const surplus = this.line.slice(DEPUTIES)
    for (const peer of surplus) this.retire(peer)
    return surplus.length > 0
  }

  /** Takes a member out of the line. Returns whether it was in it. */
  retire(peer: string): boolean {
    if (!this.line.includes(peer)) return false
    this.all = this.all.map((deputy) =>
      deputy.peer === peer ? { peer, revision: 0, retired: true } : deputy
    )
    return true
  }

  /** Returns whether the peer was one. */
  remove(peer: string): boolean {
    const before = this.all.length
    this.all = this.all.filter((deputy) => deputy.peer !== peer)
    return this.all.length < before
  }

  /** The leader's state has changed, so each is to be sent a seat. */
  revise(post: (peer: string) => void): void {
    this.revision++
    for (const { peer } of this.all) post(peer)
    this.copied.notify()
  }

  /** A deputy has taken a seat that was made at this revision. */
  accepted(deputy: Deputy, seat: Seat, reply: SeatReply, revision: number): void {
    if (deputy.retired === true) {
      this.all = this.all.filter((other) => other !== deputy)
    } else {
      deputy.roster = reply.roster
      deputy.table = reply.table
      if (reaches(reply.roster, seat.roster) && reaches(reply.table, seat.table))
        deputy.revision = revision
    }
    this.copied.notify()
  }

  /** Ends when each has all that the leader knows now. */
  commit(): Task {
    const { revision } = this
    return this.copied.until(() => this.have(revision))
  }

  close(): void {
    this.all = []
    this.copied.notify()
  }

  private have(revision: number): boolean {
    return this.all.every((deputy) => deputy.revision >= revision)
  }
}

/** Whether a copy at this position has all of the log that a delta came from. */
function reaches(position: Position | undefined, delta: Seat['roster']): boolean {
  if (position === undefined || delta === undefined) return delta === undefined
  return position.generation === delta.from.generation && position.length >= delta.total
}
