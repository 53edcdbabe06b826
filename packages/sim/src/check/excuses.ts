/**
 * Every reason for which a broken obligation is not a violation.
 *
 * Beyond a late burial, these excuse nothing between the other nodes: crashes and stops, however many;
 * closed connections; bad links and packet loss; wrong clocks, low bandwidth, slow nodes and few links; and
 * freezes, sleeps, refused dials, isolations and splits that together are clearly shorter than `failureTimeout`.
 * Nothing ever excuses an invented or repeated match, wrong data, or a delivery
 * that is repeated, out of order or to the wrong node.
 */
import { DEFAULT_SETTINGS } from '@libp2p-overlays/core/protocol'
import type { Span } from './journal.ts'

const { failureTimeout } = DEFAULT_SETTINGS

/**
 * Short outages that overlap or follow each other closely last no longer than this in all. The rest of
 * `failureTimeout` is for a peer to be dialled and pinged again, perhaps through a relay.
 */
export const SHORT_OUTAGES_MS = 0.65 * failureTimeout
/** From here on a peer may be declared dead, since silence before the outage counts too. */
export const LONG_OUTAGE_MS = 0.8 * failureTimeout
/** The promised time until a dead node's resources are no longer returned */
export const BURIAL_MS = failureTimeout + 5000
/** The promised time for parts that were apart to become one */
export const MERGE_MS = 30_000

function overlap(a: Span, b: Span): boolean {
  return a.from <= b.to && b.from <= a.to
}

/** How long at least one of the spans lasts. */
function lengthOf(spans: Span[]): number {
  let [length, reached] = [0, -Infinity]
  for (const { from, to } of spans.toSorted((a, b) => a.from - b.from)) {
    length += Math.max(0, to - Math.max(from, reached))
    reached = Math.max(reached, to)
  }
  return length
}

/** The nodes of one side of a divide that follow one root when it ends. */
export interface Side {
  /** A node that restarts may join either side, and is taken out. */
  peers: Set<string>
  /** When their root was last one of them, or Infinity while it is. */
  keptRootUntil: number
}

interface Divide extends Span {
  side: ReadonlySet<string>
  mergedAt: number
  sides: Side[]
}

export class Excuses {
  /** When the last excuse runs out */
  expireAt = 0

  private readonly absences: (Span & { peer: string })[] = []
  private readonly pauses: Span[] = []
  private readonly divides: Divide[] = []

  /**
   * A node that is frozen or isolated for long may be declared dead, and may declare all others
   * dead. One that restarts with no bootstrap is an overlay of one. Either is no member until it has
   * merged, so it is excused as a holder and as a requester. That excuses no other pair.
   */
  absence(peer: string, { from, to }: Span): void {
    this.absences.push({ peer, from, to: to + MERGE_MS })
    this.expireAt = Math.max(this.expireAt, to + MERGE_MS)
  }

  /**
   * The sides of a long split, like overlays that began apart, owe each other nothing, but each
   * must be right in itself. When they meet, one side's roles are dissolved and its members join
   * again. So for the time of the merge a pair is excused, unless its side keeps its root.
   *
   * @param sides - Is to be filled in when the divide ends, and kept up to date during the merge.
   */
  divide(side: ReadonlySet<string>, span: Span, sides: Side[] = []): void {
    this.divides.push({ side, ...span, mergedAt: span.to + MERGE_MS, sides })
    this.expireAt = Math.max(this.expireAt, span.to + MERGE_MS)
  }

  /** In a short outage the peer that must notice a death may be paused, or out of reach of the news. */
  pause(span: Span): void {
    this.pauses.push(span)
  }

  /** A merge cannot go on while a peer that decides it is being replaced. */
  delayMerges(now: number): void {
    const delayed = (endAt: number): number => {
      if (now > endAt || now + BURIAL_MS < endAt - MERGE_MS) return endAt
      const later = Math.min(endAt, now + MERGE_MS) + BURIAL_MS
      this.expireAt = Math.max(this.expireAt, later)
      return Math.max(endAt, later)
    }
    for (const absence of this.absences) absence.to = delayed(absence.to)
    for (const divide of this.divides) divide.mergedAt = delayed(divide.mergedAt)
  }

  isAbsent(peer: string, span: Span): boolean {
    return this.absences.some((absence) => absence.peer === peer && overlap(absence, span))
  }

  /** Why two peers may have been out of each other's overlay at some time in a span. */
  between(a: string, b: string, span: Span): string | undefined {
    if (this.isAbsent(a, span) || this.isAbsent(b, span)) return 'absent'
    const divided = (divide: Divide): boolean =>
      divide.side.has(a) !== divide.side.has(b) && overlap(divide, span)
    if (this.divides.some(divided)) return 'divided'
    return this.areMerging(a, b, span) ? 'merging' : undefined
  }

  /** Why a requester may still be told of a peer that is long dead. The dead need no excuse. */
  forHaunting(requester: string, holder: string, span: Span, diedAt: number): string | undefined {
    const meanwhile = this.pauses.filter((pause) => overlap(pause, { from: diedAt, to: span.from }))
    if (span.from <= diedAt + BURIAL_MS + lengthOf(meanwhile)) return 'paused'
    if (this.isAbsent(requester, span)) return 'absent'
    return this.areMerging(requester, holder, span) ? 'merging' : undefined
  }

  private areMerging(a: string, b: string, span: Span): boolean {
    return this.divides.some(({ to, mergedAt, sides }) => {
      const keepsRoot = ({ peers, keptRootUntil }: Side): boolean =>
        peers.has(a) && peers.has(b) && Math.min(span.to, mergedAt) <= keptRootUntil
      return overlap({ from: to, to: mergedAt }, span) && !sides.some(keepsRoot)
    })
  }
}
