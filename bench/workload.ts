/** Who holds what, and who asks for it: the same for every contestant. Nodes go by index. */
import type { Key } from '@libp2p-overlays/core'

export interface Size {
  nodes: number
  types: number
  samples: number
}

/** The size for which the targets are set */
export const STANDARD: Size = { nodes: 64, types: 8, samples: 60 }

/** Each way, in the measures with delay */
export const DELAY_MS = 25

/** Operations under a millisecond are taken this many times as often, to steady their p95 */
const FAST = 50
/** Those with delay vary little, and are taken this much less often */
const DELAYED = 5
const IDLE_MS_A_SAMPLE = 100

export interface Holding {
  holder: number
  key: Key
}

export interface Question {
  asker: number
  key: Key
  /** Nobody, if it is missing */
  holder?: number
}

export class Workload {
  readonly size: Size
  /** A resource for each node. The first node of type `t` is node `t`. */
  readonly holdings: Holding[]
  /** Each node asks once for each type but its own, so that it never has the answer itself */
  readonly hits: Required<Question>[]
  readonly misses: Question[]
  /** Further resources, each of its holder's type */
  readonly additions: Holding[]

  constructor(size: Size) {
    const { nodes, types, samples } = size
    this.size = size
    this.holdings = times(nodes, (holder) => this.holding(holder, `resource ${holder}`))
    this.additions = times(samples, (i) => this.holding(i % nodes, `addition ${i}`))
    this.hits = times(nodes * (types - 1), (i) => {
      const asker = i % nodes
      const type = (asker + 1 + Math.floor(i / nodes)) % types
      const holders = this.holdings.filter(({ holder }) => holder % types === type)
      return { asker, ...cyclic(holders, Math.floor(i / types)) }
    })
    this.misses = this.hits.map(({ asker, key }, i) => ({
      asker,
      key: { type: key.type, value: `absent ${i}` }
    }))
  }

  /** As many of these as a slow measure takes. */
  few<T>(items: T[]): T[] {
    return times(this.size.samples, (i) => cyclic(items, i))
  }

  /** The same with delay. They come from the end, so that they are not those that `few` has warmed. */
  fewest<T>(items: T[]): T[] {
    return times(Math.ceil(this.size.samples / DELAYED), (i) => cyclic(items.toReversed(), i))
  }

  /** The holdings of the nodes that join first, and of the last quarter, whose joining is timed. */
  arrivals(): [Holding[], Holding[]] {
    const early = this.size.nodes - Math.min(this.size.samples, Math.ceil(this.size.nodes / 4))
    return [this.holdings.slice(0, early), this.holdings.slice(early)]
  }

  /** Those of the nodes that join with delay, after all others. */
  latecomers(): Holding[] {
    const { nodes, samples } = this.size
    return times(Math.ceil(samples / DELAYED / 3), (i) => this.holding(nodes + i, `latecomer ${i}`))
  }

  /** Further resources, for announcing with delay. */
  lateAdditions(): Holding[] {
    return this.fewest(this.additions).map(({ holder, key }) => ({
      holder,
      key: { ...key, value: `late ${key.value}` }
    }))
  }

  get idleMs(): number {
    return IDLE_MS_A_SAMPLE * this.size.samples
  }

  /** As many of these as a fast measure takes, and each at least once. */
  many<T>(items: T[]): T[] {
    return times(Math.max(items.length, FAST * this.size.samples), (i) => cyclic(items, i))
  }

  /** Asks a node of another type for a holding. */
  question(holding: Holding): Question {
    return { ...holding, asker: holding.holder % this.size.types === 0 ? 1 : 0 }
  }

  private holding(holder: number, value: string): Holding {
    return { holder, key: { type: `type ${holder % this.size.types}`, value } }
  }
}

export function times<T>(length: number, make: (index: number) => T): T[] {
  return Array.from({ length }, (_, index) => make(index))
}

export function cyclic<T>(items: T[], index: number): T {
  const item = items[index % items.length]
  if (item === undefined) throw new RangeError(`There is no item ${index} among ${items.length}`)
  return item
}
