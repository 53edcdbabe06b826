import type { Bound, Filter } from '../wire/core.ts'
import { fold } from './fold.ts'
import { withinDistance, type Meter } from './levenshtein.ts'
import { compareCodePoints } from './order.ts'

type Test = (value: string) => boolean

/**
 * The longest fuzzy query, in UTF-16 units. One comparison can cost the query's length times the
 * value's and cannot be paused, so a longer query matches nothing.
 */
export const MAX_FUZZY_LENGTH = 1024

// Stricter than Number(), which also reads '', ' 1', '0x10' and 'Infinity'. Exponents are allowed
// because String(1e-7) has one.
const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i

// The marks that survive folding, such as Devanagari vowels, are part of their word.
const WORD = /[\p{L}\p{N}][\p{L}\p{N}\p{M}]*/gu

// Splitting a value into words costs about this many steps for each character.
const SPLIT_STEPS = 6

/**
 * Compiles a filter into a test of values. Every field that is set must hold. Both sides must be in
 * NFC already. `meter` hears of the work that fuzzy matching does.
 */
export function matcher(filter: Filter, meter: Meter = () => {}): Test {
  const { exact, prefix, fuzzy, distance, min, max } = filter
  const tests: Test[] = []
  if (exact !== undefined) tests.push((value) => value === exact)
  if (min !== undefined) tests.push(boundTest(min, 1))
  if (max !== undefined) tests.push(boundTest(max, -1))
  if (prefix !== undefined) tests.push(prefixTest(prefix))
  if (fuzzy !== undefined) tests.push(fuzzyTest(fuzzy, distance, meter))
  return (value) => tests.every((test) => test(value))
}

/** What a value reads as in a range of numbers, or NaN. */
export function numberOf(value: string): number {
  return DECIMAL.test(value) ? Number(value) : NaN
}

function prefixTest(prefix: string): Test {
  const folded = fold(prefix)
  return (value) => fold(value).startsWith(folded)
}

/** `side` is 1 for a lower bound and -1 for an upper one. */
function boundTest({ text, number }: Bound, side: 1 | -1): Test {
  return (value) =>
    (text === undefined || side * compareCodePoints(value, text) >= 0) &&
    (number === undefined || side * numberOf(value) >= side * number)
}

function fuzzyTest(query: string, distance: number | undefined, meter: Meter): Test {
  if (query.length > MAX_FUZZY_LENGTH) return () => false
  const wanted = wordsOf(query)
  return (value) => {
    meter(value.length * SPLIT_STEPS)
    const words = wordsOf(value)
    return wanted.every((sought) => {
      const limit = distance ?? defaultDistance(sought.length)
      return words.some((word) => withinDistance(sought, word, limit, meter))
    })
  }
}

function defaultDistance(length: number): number {
  if (length <= 2) return 0
  return length <= 5 ? 1 : 2
}

/** The folded words of a text, each as its code points. */
function wordsOf(text: string): number[][] {
  return (fold(text).match(WORD) ?? []).map((word) => {
    const codePoints: number[] = []
    for (const character of word) codePoints.push(character.codePointAt(0) ?? 0)
    return codePoints
  })
}
