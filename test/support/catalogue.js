import { count } from './nodes.js'

const FIRST = ['Blue', 'blüe', 'Kind', 'Giant', 'Ágape', 'MILES', 'mild', 'Go', 'Train', 'Night']
const SECOND = ['Train', 'Trane', 'Steps', 'step', 'Ahead', 'Café', 'of', 'Supreme']

/** 500 different values: 400 titles and 100 numbers. */
export const catalogue = [
  ...count(400).map((i) => `${FIRST[i % 10]} ${SECOND[Math.floor(i / 10) % 8]} ${i}`),
  ...count(100).map((i) => `${(i - 20) / 2}`)
]

export const queries = [
  {},
  { prefix: '' },
  { prefix: 'blue t' },
  { prefix: 'AGA' },
  { prefix: 'zzz' },
  { range: {} },
  { range: { min: -10, max: 39.5 } },
  { range: { min: 9, max: 10.5 } },
  { range: { min: 0, max: 0 } },
  { range: { max: -10 } },
  { range: { min: 39.6 } },
  { range: { min: 5, max: 4 } },
  { range: { min: 'Go', max: 'Kind Steps 22' } },
  { range: { min: 'blüe' } },
  { range: { min: '10', max: '9' } },
  { range: { min: 'b', max: 'a' } },
  { fuzzy: 'blu trane' },
  { fuzzy: 'cafe' },
  { fuzzy: 'suprime gaint' },
  { fuzzy: 'go' },
  { fuzzy: 'mile', distance: 0 },
  { fuzzy: 'mile', distance: 1 }
]

/** What a query means, written as plainly as can be and with nothing of the product's. */
export function scan(values, { prefix, range, fuzzy, distance }) {
  return values.filter((value) => {
    if (prefix !== undefined) return fold(value).startsWith(fold(prefix))
    if (range !== undefined) return inRange(value, range)
    return words(fuzzy ?? '').every((sought) => {
      const allowed = distance ?? (sought.length <= 2 ? 0 : sought.length <= 5 ? 1 : 2)
      return words(value).some((word) => edits(sought, word) <= allowed)
    })
  })
}

const fold = (text) => text.normalize('NFD').replace(/\p{M}/gu, '').toLowerCase()
const words = (text) => fold(text).match(/[a-z0-9]+/g) ?? []

function inRange(value, { min, max }) {
  const read = typeof (min ?? max) === 'number' ? Number(value) : value
  return (min === undefined || read >= min) && (max === undefined || read <= max)
}

function edits(a, b) {
  let row = count(b.length + 1)
  for (const letter of a) {
    const next = [row[0] + 1]
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (letter === b[j] ? 0 : 1)))
    }
    row = next
  }
  return row.at(-1)
}
