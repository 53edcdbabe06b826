// Short enough that shifting a chunk costs less than the search that led to it.
const MAX_CHUNK_LENGTH = 512

/** A sorted set, kept in chunks so that a change moves a few hundred items rather than all. */
export class SortedList<T extends object> {
  // No chunk is ever empty.
  private chunks: T[][] = []

  constructor(private readonly compare: (a: T, b: T) => number) {}

  get last(): T | undefined {
    return this.chunks.at(-1)?.at(-1)
  }

  /** The only item, if there is exactly one. */
  get sole(): T | undefined {
    return this.chunks[0]?.[0] === this.last ? this.last : undefined
  }

  /** The item that compares equal to `probe`. */
  get(probe: T): T | undefined {
    const [chunkIndex, index] = this.seek((item) => this.compare(item, probe) >= 0)
    const found = this.chunks[chunkIndex]?.[index]
    return this.equal(found, probe) ? found : undefined
  }

  /** Adds an item, in place of any that compares equal to it. */
  put(item: T): void {
    const [chunkIndex, index] = this.seek((other) => this.compare(other, item) >= 0)
    const chunk = this.chunks[chunkIndex]
    if (chunk === undefined) {
      this.chunks = [[item]]
      return
    }
    chunk.splice(index, this.equal(chunk[index], item) ? 1 : 0, item)
    // An array grows by 16 slots or more, which a copy sheds. Most lists stay tiny.
    if (chunk.length < 8) this.chunks[chunkIndex] = chunk.slice()
    if (chunk.length > MAX_CHUNK_LENGTH) {
      this.chunks.splice(chunkIndex + 1, 0, chunk.splice(MAX_CHUNK_LENGTH / 2))
    }
  }

  delete(probe: T): void {
    const [chunkIndex, index] = this.seek((item) => this.compare(item, probe) >= 0)
    const chunk = this.chunks[chunkIndex]
    if (chunk === undefined || !this.equal(chunk[index], probe)) return
    chunk.splice(index, 1)
    if (chunk.length === 0) this.chunks.splice(chunkIndex, 1)
  }

  /** Deletes these very objects, in one pass over the list and with no comparisons. */
  deleteAll(items: ReadonlySet<T>): void {
    this.chunks = this.chunks
      .map((chunk) => chunk.filter((item) => !items.has(item)))
      .filter((chunk) => chunk.length > 0)
  }

  /**
   * The items from the first that satisfies `reached`, which must hold for every later one too. The
   * list must not change during the iteration.
   */
  *from(reached: (item: T) => boolean): Generator<T, void> {
    const [firstChunk, firstIndex] = this.seek(reached)
    for (let c = firstChunk; c < this.chunks.length; c++) {
      const chunk = this.chunks[c] as T[]
      for (let i = c === firstChunk ? firstIndex : 0; i < chunk.length; i++) yield chunk[i] as T
    }
  }

  private equal(item: T | undefined, probe: T): boolean {
    return item !== undefined && this.compare(item, probe) === 0
  }

  /** The chunk and index of the first item that satisfies `reached`, or the last chunk's end. */
  private seek(reached: (item: T) => boolean): [number, number] {
    const { chunks } = this
    const chunkIndex = bisect(chunks.length - 1, (c) => reached(chunks[c]?.at(-1) as T))
    const chunk = chunks[chunkIndex] ?? []
    return [chunkIndex, bisect(chunk.length, (i) => reached(chunk[i] as T))]
  }
}

/** The first index below `end` that satisfies `reached`, or else `end`. */
function bisect(end: number, reached: (index: number) => boolean): number {
  let low = 0
  let high = end
  while (low < high) {
    const middle = (low + high) >>> 1
    if (reached(middle)) high = middle
    else low = middle + 1
  }
  return low
}
