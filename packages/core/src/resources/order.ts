import type { Cursor } from '../wire/core.ts'
import { fold, foldCodePoint } from './fold.ts'

/**
 * The one order of results: by folded value, then value, then holder, each by code point. Folded
 * values come first so that all the matches of a prefix lie side by side.
 */
export function compare(a: Cursor, b: Cursor): number {
  return compareValues(a.value, b.value) || compareCodePoints(a.holder, b.holder)
}

export function compareValues(a: string, b: string): number {
  return a === b ? 0 : compareFolded(a, b) || compareCodePoints(a, b)
}

/** `compareValues` against one value, folded only once because a peer chose its length. */
export function comparerTo(fixed: string): (value: string) => number {
  const folded = fold(fixed)
  return (value) => compareFolded(value, folded) || compareCodePoints(value, fixed)
}

/** Unlike `<`, which compares UTF-16 units and so puts emoji before U+E000 to U+FFFF. */
export function compareCodePoints(a: string, b: string): number {
  const at = sharedLength(a, b)
  return (a.codePointAt(at) ?? -1) - (b.codePointAt(at) ?? -1)
}

/**
 * Compares `fold(a)` with `fold(b)`, folding no further than their first difference. That is cheap
 * enough for an index to do without a folded copy of each value.
 */
export function compareFolded(a: string, b: string): number {
  const start = sharedLength(a, b)
  const left = new FoldingReader(a, start)
  const right = new FoldingReader(b, start)
  for (;;) {
    const codePoint = left.read()
    const difference = codePoint - right.read()
    if (difference !== 0 || codePoint === -1) return difference
  }
}

/** The length of the common start of two texts, in UTF-16 units but never inside a pair. */
function sharedLength(a: string, b: string): number {
  const end = Math.min(a.length, b.length)
  let at = 0
  while (at < end && a.charCodeAt(at) === b.charCodeAt(at)) at++
  const insidePair =
    at > 0 && Math.max(a.codePointAt(at - 1) ?? 0, b.codePointAt(at - 1) ?? 0) > 0xffff
  return insidePair ? at - 1 : at
}

class FoldingReader {
  private pending = ''

  constructor(
    private readonly text: string,
    private at: number
  ) {}

  /** The next code point of the folded text, or -1 at its end. */
  read(): number {
    while (this.pending === '') {
      const source = this.text.codePointAt(this.at)
      if (source === undefined) return -1
      this.at += unitsOf(source)
      // ASCII needs no table: a capital is 0x20 below its small letter.
      if (source < 0x80) return source >= 0x41 && source <= 0x5a ? source + 0x20 : source
      this.pending = foldCodePoint(source)
    }
    const codePoint = this.pending.codePointAt(0) ?? -1
    this.pending = this.pending.slice(unitsOf(codePoint))
    return codePoint
  }
}

function unitsOf(codePoint: number): number {
  return codePoint > 0xffff ? 2 : 1
}
