/**
 * What a set of resources may contain, in a fixed number of 32-bit cells: a Bloom filter of values and
 * their first letters, another of types, and bounds for each type. It may say "perhaps" wrongly, but
 * never "no". Two summaries join cell by cell, so a change travels as the cells that it touched.
 */
import { fold, numberOf, type Bound, type Filter } from '@libp2p-overlays/core/protocol'
import { hash, rankOfNumber, rankOfText } from './hashing.ts'

const VALUE_CELLS = 8192
const TYPE_CELLS = 256
/** Types share these by hash. Each has a highest and a lowest text, and the same for numbers. */
const BOUND_SLOTS = 256
const FIRST_BOUND = VALUE_CELLS + TYPE_CELLS
export const CELLS = FIRST_BOUND + 4 * BOUND_SLOTS
export const CELL_BYTES = 6

/** In UTF-16 units of the folded value, the longest first. */
const PREFIX_LENGTHS = [4, 2, 1]

/** What adding something leaves in a summary: a cell, and the least that this cell then holds. */
export type Trace = [cell: number, value: number]

/** Cells that are zero are absent, so a small summary is small. */
export class Summary {
  private readonly values = new Map<number, number>()

  get empty(): boolean {
    return this.values.size === 0
  }

  cells(): Iterable<number> {
    return this.values.keys()
  }

  get(cell: number): number {
    return this.values.get(cell) ?? 0
  }

  /** Returns whether that changed it. */
  set(cell: number, value: number): boolean {
    if (value === this.get(cell)) return false
    if (value === 0) this.values.delete(cell)
    else this.values.set(cell, value)
    return true
  }

  add([cell, value]: Trace): boolean {
    return this.set(cell, join(cell, this.get(cell), value))
  }

  /** Whether it may contain something that leaves all these traces. */
  mayContain(traces: Trace[]): boolean {
    return traces.every((trace) => covers(this.get(trace[0]), trace))
  }

  encode(cells: Iterable<number>): Uint8Array<ArrayBuffer> {
    const list = [...cells]
    const view = new DataView(new ArrayBuffer(list.length * CELL_BYTES))
    for (const [i, cell] of list.entries()) {
      view.setUint16(i * CELL_BYTES, cell)
      view.setInt32(i * CELL_BYTES + 2, this.get(cell))
    }
    return new Uint8Array(view.buffer)
  }

  /** Sets the cells that were encoded, and returns which they are. */
  patch(bytes: Uint8Array): number[] {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
    const cells: number[] = []
    for (
      let at = 0;
      at + CELL_BYTES <= Math.min(bytes.length, CELLS * CELL_BYTES);
      at += CELL_BYTES
    ) {
      const cell = view.getUint16(at)
      if (cell < CELLS && this.set(cell, view.getInt32(at + 2))) cells.push(cell)
    }
    return cells
  }
}

/** Cells are signed, which an engine stores more cheaply, but bounds compare as unsigned. */
export function join(cell: number, a: number, b: number): number {
  if (cell < FIRST_BOUND) return a | b
  return a >>> 0 > b >>> 0 ? a : b
}

/** Whether a cell that holds this value has all of a trace. */
export function covers(held: number, [cell, value]: Trace): boolean {
  return join(cell, held, value) === held
}

/** The value of one cell among those that were encoded. */
export function readCell(bytes: Uint8Array | undefined, cell: number): number {
  if (bytes === undefined) return 0
  const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.byteLength)
  for (let at = 0; at + CELL_BYTES <= bytes.length; at += CELL_BYTES) {
    if (view.getUint16(at) === cell) return view.getInt32(at + 2)
  }
  return 0
}

export function isTypeCell(cell: number): boolean {
  return cell >= VALUE_CELLS && cell < FIRST_BOUND
}

/** The trace of having joined a type. */
export function traceOfType(type: string): Trace {
  const seed = hash(type)
  return [VALUE_CELLS + (seed % TYPE_CELLS), bitsOf(seed)]
}

export function tracesOfValue(type: string, value: string): Trace[] {
  const seed = hash(type)
  const folded = fold(value)
  const number = numberOf(value)
  const bound = { text: value, number: Number.isNaN(number) ? undefined : number }
  return [
    keyTrace(hash(value, seed)),
    ...PREFIX_LENGTHS.flatMap((length) =>
      length > folded.length ? [] : [keyTrace(hash(folded.slice(0, length), ~seed))]
    ),
    ...boundTraces(seed, bound, 'high'),
    ...boundTraces(seed, bound, 'low')
  ]
}

/** The traces that any match would have left. A fuzzy query can rule out other types only. */
export function tracesOfQuery(type: string, { exact, prefix = '', min, max }: Filter): Trace[] {
  const seed = hash(type)
  const folded = fold(prefix)
  const length = PREFIX_LENGTHS.find((each) => each <= folded.length)
  return [
    traceOfType(type),
    ...(exact === undefined ? [] : [keyTrace(hash(exact, seed))]),
    ...(length === undefined ? [] : [keyTrace(hash(folded.slice(0, length), ~seed))]),
    ...boundTraces(seed, min, 'high'),
    ...boundTraces(seed, max, 'low')
  ]
}

function keyTrace(key: number): Trace {
  return [key % VALUE_CELLS, bitsOf(key)]
}

/** Three bits of one cell, chosen by the part of a hash that did not choose the cell. */
function bitsOf(key: number): number {
  return (1 << (key >>> 27)) | (1 << (key >>> 22)) | (1 << (key >>> 17))
}

/** The lowest is kept inverted, so that every bound only ever rises. */
function boundTraces(seed: number, { text, number }: Bound = {}, end: 'high' | 'low'): Trace[] {
  const cell = FIRST_BOUND + 4 * (seed % BOUND_SLOTS) + (end === 'high' ? 0 : 1)
  const flip = end === 'high' ? 0 : -1
  const traces: Trace[] = []
  if (text !== undefined) traces.push([cell, rankOfText(text) ^ flip])
  if (number !== undefined) traces.push([cell + 2, rankOfNumber(number) ^ flip])
  return traces
}
