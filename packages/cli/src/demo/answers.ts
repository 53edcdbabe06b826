/** Asks the overlay, and holds its answers against the catalogue. */
import type { FindOptions, Match } from '@libp2p-overlays/core'
import { trace } from '../trace.ts'
import { WrongResultError, type Actor, type Stage } from './stage.ts'

export interface Holding {
  type: string
  value: string
  holder: string
}

export interface Answer {
  found: Holding[]
  /** The labels of the nodes that the request passed through, from the asker on */
  path: string[]
  elapsedMs: number
}

export async function ask(
  stage: Stage,
  asker: Actor,
  call: (options: FindOptions) => AsyncIterable<Match>
): Promise<Answer> {
  const { matches, path, elapsedMs } = await trace(call)
  return {
    found: matches.map(({ type, value, peer }) => ({ type, value, holder: stage.labelOf(peer) })),
    path: [asker.label, ...path.map((peer) => stage.labelOf(peer))],
    elapsedMs
  }
}

/** Throws unless these are the living nodes' holdings of the values, each once. */
export function verify(stage: Stage, found: Holding[], type: string, values: string[]): void {
  const name = ({ type, value, holder }: Holding): string => `${type} "${value}" at ${holder}`
  const expected = stage.actors
    .flatMap(({ label, holds }) => holds.map((key) => ({ ...key, holder: label })))
    .filter((holding) => holding.type === type && values.includes(holding.value))
  const missing = new Set(expected.map(name))
  for (const holding of found.map(name)) {
    if (!missing.delete(holding)) throw new WrongResultError(`${holding} is one match too many`)
  }
  for (const holding of missing) throw new WrongResultError(`${holding} was not found`)
}

/** A row for each value, with its holders. */
export function describe(found: Holding[]): string[] {
  if (found.length === 0) return ['nothing: a definite answer, not a time-out']
  return [...new Set(found.map(({ value }) => value))].sort().map((value) => {
    const holders = found.filter((holding) => holding.value === value).map(({ holder }) => holder)
    holders.sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
    return `"${value}" at ${holders.join(', ')}`
  })
}
