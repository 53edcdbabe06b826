import { Letter } from '../wire/core.ts'
import type { Notary } from './notary.ts'
import { Recent } from './recent.ts'
import type { Task } from './task.ts'

const KIND = 'letter'
const MAX_AUTHORS = 1024
/** Letters that take different ways may overtake each other by this many */
const WINDOW = 32

interface Parts {
  self: string
  notary: Notary
  stamp(): number
}

/** Frames that go by way of a witness, which can neither forge, redirect nor repeat them. */
export class Letters {
  private readonly parts: Parts
  /** The highest stamps of each author, in rising order */
  private readonly opened = new Recent<string, number[]>(MAX_AUTHORS)

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Undefined for a peer that is not admitted. */
  *seal(to: string, frame: Uint8Array): Task<Uint8Array | undefined> {
    const { notary } = this.parts
    const letter = { to, stamp: this.parts.stamp(), frame: frame as Letter['frame'] }
    if (!(yield* notary.admits(to))) return undefined
    return Letter.encode({ ...letter, signature: yield* notary.sign(KIND, Letter.encode(letter)) })
  }

  /** Whether a letter is the author's, is for this node, and comes for the first time. */
  *accept(author: string, { signature, ...letter }: Letter): Task<boolean> {
    const { self, notary } = this.parts
    const { to, stamp } = letter
    if (to !== self || !this.isNew(author, stamp)) return false
    const body = Letter.encode(letter)
    const genuine = yield* notary.verify({ author, kind: KIND, body, signature })
    if (!genuine || !this.isNew(author, stamp)) return false
    const stamps = [...(this.opened.get(author) ?? []), stamp]
    this.opened.set(author, stamps.sort((a, b) => a - b).slice(-WINDOW))
    return true
  }

  private isNew(author: string, stamp: number): boolean {
    const stamps = this.opened.get(author) ?? []
    return !stamps.includes(stamp) && stamp > (stamps.at(-WINDOW) ?? -Infinity)
  }
}
