/** The names of an overlay's records. A record's key is the overlay's prefix followed by its name. */

export const PEERS = 'peers'
export const JOURNAL = 'journal/'

const DIGITS = 16

export function entryName(number: number): string {
  return JOURNAL + String(number).padStart(DIGITS, '0')
}

/** The number of the journal entry that has this name, if it is the name of one. */
export function entryNumber(name: string): number | undefined {
  const number = Number(name.slice(JOURNAL.length))
  return name === entryName(number) ? number : undefined
}
