import type { Key, Query } from '@libp2p-overlays/core'

const SHELVES: [type: string, values: string[]][] = [
  ['album', ['Blue Train', 'Kind of Blue', 'Giant Steps', 'Time Out', 'Moanin']],
  ['book', ['Middlemarch', 'Moby-Dick', 'Persuasion', 'Dracula']],
  ['film', ['Metropolis', 'Rashomon', 'Vertigo', 'Stalker']],
  ['game', ['Chess', 'Go', 'Mancala', 'Backgammon']],
  ['map', ['Lisbon', 'Kyoto', 'Nairobi', 'Reykjavík']],
  ['recipe', ['Gazpacho', 'Ramen', 'Injera', 'Pierogi']],
  ['font', ['Garamond', 'Futura', 'Baskerville', 'Bodoni']],
  ['painting', ['The Night Watch', 'Guernica', 'The Great Wave', 'Water Lilies']],
  ['poem', ['Ozymandias', 'The Raven', 'Jabberwocky', 'Beowulf']],
  ['score', ['Boléro', 'The Planets', 'Goldberg Variations', 'Clair de lune']]
]

export const MAX_NODES = 100
export const MAX_TYPES = SHELVES.length

/** The first node holds it, and so does the next of its type: it outlives either */
export const HIT: Key = { type: 'album', value: 'Kind of Blue' }
export const MISS: Key = { type: 'album', value: 'Abbey Road' }

/** The values are spelled out, so that the check does not rest on the matching that it checks */
export const FUZZY = {
  query: { type: 'album', fuzzy: 'blu' } satisfies Query,
  values: ['Blue Train', 'Kind of Blue']
}

/** About two nodes or more have each type. */
export function typesAmong(nodes: number): number {
  return Math.min(MAX_TYPES, Math.ceil(nodes / 2))
}

/** What each node holds: two values of one type. */
export function deal(nodes: number): Key[][] {
  const shelves = SHELVES.slice(0, typesAmong(nodes))
  const hands: Key[][] = []
  for (let round = 0; hands.length < nodes; round++) {
    for (const [type, values] of shelves) {
      const held = values.filter((_, i) => [round, round + 1].some((n) => n % values.length === i))
      hands.push(held.map((value) => ({ type, value })))
    }
  }
  return hands.slice(0, nodes)
}
