/**
 * Warns of a key that means nothing where it was given, such as `topic` in place of `type`. It
 * cannot be an error, because programs that pass such keys must go on running.
 */
import { withinDistance } from '../resources/index.ts'
import { warn } from './warn.ts'

/** Words that other libraries use, each with what it may stand for here, the likeliest first. */
const SYNONYMS = new Map([
  ['topic', ['type']],
  ['channel', ['type']],
  ['group', ['type']],
  ['kind', ['type']],
  ['key', ['value']],
  ['name', ['value']],
  ['payload', ['data']],
  ['metadata', ['data']],
  ['peers', ['bootstrap']],
  ['seeds', ['bootstrap']],
  ['list', ['bootstrap']],
  ['client', ['clientMode']],
  ['timeout', ['failureTimeout', 'signal']],
  ['deadline', ['signal']],
  ['count', ['limit']],
  ['from', ['min']],
  ['to', ['max', 'type']],
  ['min', ['range']],
  ['max', ['range', 'limit']],
  ['startswith', ['prefix']]
])

const MAX_SHOWN_LENGTH = 64

export interface Keys {
  /** The object as a warning names it, such as "the options of broadcast" */
  place: string
  known: readonly string[]
  /** Keys that do no harm here, and are passed over in silence */
  tolerated?: readonly string[]
  /** The advice for each key that cannot be fixed just by renaming it */
  advice?: ReadonlyMap<string, string>
}

export function warnOfUnknownKeys(given: object, keys: Keys): void {
  const { place, known, tolerated, advice } = keys
  for (const key of Object.keys(given)) {
    if (known.includes(key) || tolerated?.includes(key) === true) continue
    if (given[key as keyof object] === undefined) continue
    const shown = JSON.stringify(key.slice(0, MAX_SHOWN_LENGTH))
    warn(`The key ${shown} in ${place} is ignored. ${advice?.get(key) ?? suggestion(key, known)}`)
  }
}

function suggestion(key: string, known: readonly string[]): string {
  const meant =
    known.find((each) => isNear(key, each, 1)) ??
    SYNONYMS.get(key.toLowerCase())?.find((each) => known.includes(each)) ??
    known.find((each) => each.length > 4 && isNear(key, each, 2)) ??
    known.find((each) => key.toLowerCase().startsWith(each.toLowerCase()))
  return meant === undefined ? `The keys are ${known.join(', ')}.` : `Did you mean "${meant}"?`
}

function isNear(a: string, b: string, edits: number): boolean {
  return withinDistance(lettersOf(a), lettersOf(b), edits, () => {})
}

function lettersOf(key: string): number[] {
  return Array.from(key.toLowerCase(), (letter) => letter.charCodeAt(0))
}
