import { Signal, type Task } from '@libp2p-overlays/core/protocol'
import type { Assignment, AssignmentReply, Delta, Position } from '../wire/index.ts'

export const DEPUTY_COUNT = 3
/** A member that is put first comes on top of the usual number. The wire takes no more than this. */
const MAX_DEPUTIES = 8

interface Deputy {
  peer: string
  /** The revision of the leader's state that it has. */
  revision: number
  roster?: Position
  table?: Position
  /** Whether it counts evicted deputies, and so shows it if its roster is outdated. Release 0.1.0 does not. */
  counts?: boolean
  /** It has been dismissed. Until it knows that, it might take over, so it holds up every commit. */
  retired?: boolean
}

/** Who would succeed a leader, in which order, and how much of its state each of them has. */
export class Deputies {
  /** Rises with each change of the leader's state. */
  revision = 1

  private readonly copied = new Signal()
  private all: Deputy[]

  constructor(peers: string[]) {
    this.all = peers.slice(0, DEPUTY_COUNT).map((peer) => ({ peer, revision: 0 }))
  }

  /** The deputies in the order in which they would take over. */
  get succession(): string[] {
    return this.all.flatMap(({ peer, retired }) => (retired === true ? [] : peer))
  }

  /** Whether there are any, and each has all there is to know. */
  get upToDate(): boolean {
    return this.all.length > 0 && this.have(this.revision)
  }

  get(peer: string): Deputy | undefined {
    return this.all.find((deputy) => deputy.peer === peer)
  }

  /** The deputies that hold up a commit, and that could be dismissed without their knowing it. */
  get lagging(): string[] {
    const behind = this.all.filter(({ revision }) => revision < this.revision)
    return behind.flatMap(({ peer, counts }) => (counts === true ? peer : []))
  }

  /** Makes up the number of deputies from the first fit candidates. Returns whether it took anyone. */
  appoint(candidates: Iterable<string>, fit: (peer: string) => boolean): boolean {
    const before = this.all.length
    if (before >= DEPUTY_COUNT) return false
    for (const peer of candidates) {
      if (!fit(peer) || this.get(peer) !== undefined) continue
      if (this.all.push({ peer, revision: 0 }) === DEPUTY_COUNT) break
    }
    return this.all.length > before
  }

  /** Makes a member the first deputy. Returns false if there is no room for one more. */
  putFirst(peer: string): boolean {
    const others = this.all.filter((deputy) => deputy.peer !== peer)
    if (others.length >= MAX_DEPUTIES) return false
    this.all = [{ peer, revision: 0 }, ...others]
    return true
  }

  /** Dismisses the last deputies if `putFirst` has made them too many. Returns whether there were any. */
  retireSurplus(): boolean {
    const surplus = this.succession.slice(DEPUTY_COUNT)
    for (const peer of surplus) this.retire(peer)
    return surplus.length > 0
  }

  /** Dismisses a deputy that stays a member. Returns whether it was a deputy. */
  retire(peer: string): boolean {
    if (!this.succession.includes(peer)) return false
    this.all = this.all.map((deputy) =>
      deputy.peer === peer ? { peer, revision: 0, retired: true } : deputy
    )
    return true
  }

  /** Forgets a member that has left. Returns whether it was a deputy. */
  remove(peer: string): boolean {
    const before = this.all.length
    this.all = this.all.filter((deputy) => deputy.peer !== peer)
    return this.all.length < before
  }

  /** The leader's state has changed, so each deputy is to be sent what it lacks. */
  revise(send: (peer: string) => void): void {
    this.revision++
    for (const { peer } of this.all) send(peer)
    this.copied.notify()
  }

  /** A deputy has accepted an assignment that was made at this revision. */
  accepted(deputy: Deputy, sent: Assignment, reply: AssignmentReply, revision: number): void {
    if (deputy.retired === true) {
      this.all = this.all.filter((other) => other !== deputy)
    } else {
      deputy.roster = reply.roster
      deputy.table = reply.table
      deputy.counts = reply.evictedDeputies !== undefined
      if (reaches(reply.roster, sent.roster) && reaches(reply.table, sent.table))
        deputy.revision = revision
    }
    this.copied.notify()
  }

  /** Ends when each deputy has all that the leader knows now. */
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
export function reaches(position: Position | undefined, delta: Delta | undefined): boolean {
  if (position === undefined || delta === undefined) return delta === undefined
  return position.generation === delta.from.generation && position.length >= delta.total
}
