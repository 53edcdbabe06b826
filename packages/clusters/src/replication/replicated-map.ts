import type { Codec } from '@libp2p-overlays/core/protocol'
import type { Delta, Position } from '../wire/index.ts'

const DELTA_EDITS = 128
const MAX_LOG = 1 << 19

interface Edit<T> {
  key: string
  value: T | undefined
}

interface Log<T> {
  generation: number
  edits: Edit<T>[]
}

/**
 * An ordered map that one node writes and others copy, edit by edit. When its log has grown well
 * past the map, the writer starts a new generation. A copy keeps its old contents until it has the
 * whole of a new generation, so it is never half built.
 */
export class ReplicatedMap<T> {
  /** Rises with every change of the contents. */
  revision = 0

  private readonly codec: Codec<T>
  private readonly nonce: () => number
  private entries = new Map<string, T>()
  private log: Log<T> = { generation: 0, edits: [] }
  private incoming: Log<T> | undefined

  constructor(codec: Codec<T>, nonce: () => number) {
    this.codec = codec
    this.nonce = nonce
  }

  get size(): number {
    return this.entries.size
  }

  /** Whether this has ever held all of a writer's entries. */
  get everComplete(): boolean {
    return this.log.generation !== 0
  }

  /** How far this copy has come, which is what it tells the writer when it asks for more. */
  get position(): Position {
    const { generation, edits } = this.incoming ?? this.log
    return { generation, length: edits.length }
  }

  get(key: string): T | undefined {
    return this.entries.get(key)
  }

  values(): T[] {
    return [...this.entries.values()]
  }

  /** Becomes the writer, with these entries. */
  reset(entries: Iterable<[string, T]>): void {
    const edits = [...entries].map(([key, value]) => ({ key, value }))
    this.adopt({ generation: this.nonce(), edits })
  }

  /** Sets an entry, which keeps its place in the order, or removes it. */
  write(key: string, value: T | undefined): void {
    this.log.edits.push({ key, value })
    this.perform({ key, value })
    if (this.log.edits.length > 2 * this.size + DELTA_EDITS) this.reset(this.entries)
  }

  /** What a copy at this position needs next, if anything. */
  since(position: Position | undefined): Delta | undefined {
    const { generation, edits } = this.log
    const current = position?.generation === generation
    if (!this.everComplete || (current && position.length >= edits.length)) return undefined
    const length = current ? position.length : 0
    return {
      from: { generation, length },
      total: edits.length,
      edits: edits.slice(length, length + DELTA_EDITS).map(({ key, value }) => ({
        key,
        value:
          value === undefined ? undefined : (this.codec.encode(value) as Uint8Array<ArrayBuffer>)
      }))
    }
  }

  /** Takes in what is new in a delta, and ignores one that does not fit. */
  apply({ from, total, edits }: Delta): void {
    let log = [this.log, this.incoming].find((known) => known?.generation === from.generation)
    log ??= { generation: from.generation, edits: [] }
    if (from.length > log.edits.length || log.edits.length >= MAX_LOG) return
    let decoded: Edit<T>[]
    try {
      decoded = edits
        .slice(log.edits.length - from.length)
        .map(({ key, value }) => ({ key, value: value && this.codec.decode(value) }))
    } catch {
      return
    }
    log.edits.push(...decoded)
    if (log === this.log) {
      this.incoming = undefined
      for (const edit of decoded) this.perform(edit)
    } else if (log.edits.length >= total) {
      this.adopt(log)
    } else {
      this.incoming = log
    }
  }

  private adopt(log: Log<T>): void {
    this.log = log
    this.incoming = undefined
    this.entries = new Map()
    this.revision++
    for (const edit of log.edits) this.perform(edit)
  }

  private perform({ key, value }: Edit<T>): void {
    if (value === undefined) this.entries.delete(key)
    else this.entries.set(key, value)
    this.revision++
  }
}
