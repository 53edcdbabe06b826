/**
 * A node's own summary as entries of an index, which is how it reaches the super node's store and the copies
 * of that store. Each entry is a block of cells. All of them fit one upload, so a store never has half of a
 * change.
 */
import { ResourceIndex, type Settings } from '@libp2p-overlays/core/protocol'
import { CELL_BYTES, CELLS, covers, readCell, type Summary, type Trace } from './summary.ts'

const BLOCK_CELLS = 64
const BLOCKS = CELLS / BLOCK_CELLS
/** The value of the entry that tells an empty summary from none. Release 0.1.0 uploads none. */
const PRESENT = 'own'
/** The value of the entry in which a super node tells its backups the tickets and edges of its children. */
const CHILDREN = 'top'
const CHILD_BYTES = 8
const ENTRY_BYTES = BLOCK_CELLS * CELL_BYTES

const valueOf = (cell: number): string => String(Math.floor(cell / BLOCK_CELLS))

/** Whether a store under these settings takes every entry of a summary. No other store may be relied on. */
export function storesSummaries(settings: Settings): boolean {
  const { shortcuts, maxResources, maxValueBytes, maxDataBytes } = settings
  return (
    shortcuts &&
    maxResources >= BLOCKS + 2 &&
    maxValueBytes >= PRESENT.length &&
    maxDataBytes >= ENTRY_BYTES
  )
}

/** The entries that this node uploads. */
export class SummaryEntries {
  readonly index = new ResourceIndex()

  private readonly peer: string

  constructor(peer: string) {
    this.peer = peer
    this.index.put(peer, PRESENT)
  }

  /** Takes in the cells that have changed, and returns the values of the entries that have. */
  update(summary: Summary, changed: Iterable<number>): string[] {
    const values = [...new Set(Array.from(changed, valueOf))]
    for (const value of values) {
      const block = Array.from({ length: BLOCK_CELLS }, (_, i) => Number(value) * BLOCK_CELLS + i)
      const cells = block.filter((cell) => summary.get(cell) !== 0)
      if (cells.length === 0) this.index.remove(this.peer, value)
      else this.index.put(this.peer, value, summary.encode(cells))
    }
    return values
  }

  /** Returns the values of the entries that have changed. */
  setChildren(children: { ticket: number; edge: number }[]): string[] {
    const listed = children.slice(0, ENTRY_BYTES / CHILD_BYTES)
    const data = new Uint8Array(listed.length * CHILD_BYTES)
    const view = new DataView(data.buffer)
    for (const [i, { ticket, edge }] of listed.entries()) {
      view.setUint32(i * CHILD_BYTES, ticket)
      view.setUint32(i * CHILD_BYTES + 4, edge)
    }
    this.index.put(this.peer, CHILDREN, data)
    return [CHILDREN]
  }
}

/** The edges of a super node's children, by their tickets. They are only a hint. */
export function childrenIn(store: ResourceIndex, superNode: string): Map<number, number> {
  const { data = new Uint8Array() } = store.get(superNode, CHILDREN) ?? {}
  const view = new DataView(data.buffer, data.byteOffset, data.byteLength)
  const edges = new Map<number, number>()
  for (let at = 0; at + CHILD_BYTES <= Math.min(data.length, ENTRY_BYTES); at += CHILD_BYTES)
    edges.set(view.getUint32(at), view.getUint32(at + 4))
  return edges
}

export function hasSummary(store: ResourceIndex, holder: string): boolean {
  return store.get(holder, PRESENT) !== undefined
}

/** Whether a holder may have something that leaves these traces. With no traces, that is anything at all. */
export function mayHold(store: ResourceIndex, holder: string, traces: Trace[]): boolean {
  return (
    store.countOf(holder) > 1 &&
    traces.every((trace) =>
      covers(readCell(store.get(holder, valueOf(trace[0]))?.data, trace[0]), trace)
    )
  )
}
