/** Who holds what, as far as the history of calls can tell. It never looks inside a machine. */
import type { SimNode } from '../node.ts'
import type { Span } from './journal.ts'

/** A call that changes what a node holds. `to` is Infinity while it is pending. */
export interface Write extends Span {
  kind: 'announce' | 'withdraw' | 'join' | 'leave'
  values: readonly string[]
  /** What the data of an announcement says */
  id?: number
  succeeded: boolean
}

/** A life begins in no group. */
const BIRTH: Write = { kind: 'leave', values: [], from: -1, to: -1, succeeded: true }

export function adds({ kind }: Write): boolean {
  return kind === 'announce' || kind === 'join'
}

/**
 * The writes whose effect a reader may see at some time in a span. A write is ruled out only by one
 * that began after it had ended, and succeeded before the span. So a write that is pending, or
 * reached its deadline, may or may not have had its effect.
 */
export function visible(writes: Write[], span: Span): Write[] {
  let settledAt = -Infinity
  for (const { succeeded, from, to } of writes) {
    if (succeeded && to < span.from) settledAt = Math.max(settledAt, from)
  }
  return writes.filter(({ from, to }) => from < span.to && to >= settledAt)
}

/** One life of a node. */
export class Life {
  readonly node: SimNode
  readonly peer: string
  readyAt = Infinity
  /** When it crashed, or began to stop */
  endedAt = Infinity
  /** When it had certainly fallen silent */
  silentAt = Infinity

  private readonly writes = new Map<string, Write[]>()

  constructor(node: SimNode) {
    this.node = node
    this.peer = node.peer
  }

  record(type: string, write: Write): void {
    this.writes.set(type, [...(this.writes.get(type) ?? [BIRTH]), write])
  }

  types(): string[] {
    return [...this.writes.keys()]
  }

  /** Every value of a type that it has ever announced or withdrawn. */
  values(type: string): string[] {
    return [...new Set(this.writes.get(type)?.flatMap(({ values }) => values))]
  }

  /** The writes that bear on a resource, or with no value on being in the type's group. */
  history(type: string, value?: string): Write[] {
    return (this.writes.get(type) ?? [BIRTH]).filter(({ kind, values }) =>
      value === undefined ? kind !== 'withdraw' : kind === 'leave' || values.includes(value)
    )
  }

  /** Whether it certainly lived, and held the resource or was in the group, all through a span. */
  mustHave(span: Span, type: string, value?: string): boolean {
    return this.endedAt > span.to && visible(this.history(type, value), span).every(adds)
  }

  mayBeIn(span: Span, type: string): boolean {
    return visible(this.history(type), span).some(adds)
  }
}

export class Model {
  /** Every life so far, oldest first */
  readonly lives: Life[] = []

  private readonly byPeer = new Map<string, Life[]>()

  begin(node: SimNode): Life {
    const life = new Life(node)
    this.lives.push(life)
    this.byPeer.set(node.peer, [...this.livesOf(node.peer), life])
    return life
  }

  livesOf(peer: string): Life[] {
    return this.byPeer.get(peer) ?? []
  }

  living(): Life[] {
    return this.lives.filter(({ endedAt }) => endedAt === Infinity)
  }
}
