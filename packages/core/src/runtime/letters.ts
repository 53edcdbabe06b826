import { Letter } from '../wire/core.ts'
import { Recent } from './recent.ts'
import { SeenStamps } from './seen-stamps.ts'
import type { Signer } from './signer.ts'
import type { Task } from './task.ts'

const KIND = 'letter'
const MAX_PEERS = 1024

interface Parts {
  self: string
  signer: Signer
  stamp(): number
}

/** Frames that go by way of a witness, which can neither forge, redirect nor repeat them. */
export class Letters {
  private readonly parts: Parts
  private readonly opened = new Recent<string, SeenStamps>(MAX_PEERS)
  /** The last stamp for each addressee. They count up by one, so that a life's stamps lie close together. */
  private readonly sealed = new Recent<string, number>(MAX_PEERS)

  constructor(parts: Parts) {
    this.parts = parts
  }

  /** Undefined for a peer that is not admitted. */
  *seal(to: string, frame: Uint8Array): Task<Uint8Array | undefined> {
    const { signer } = this.parts
    const stamp = (this.sealed.get(to) ?? this.parts.stamp()) + 1
    this.sealed.set(to, stamp)
    const letter = { to, stamp, frame: frame as Letter['frame'] }
    if (!(yield* signer.admits(to))) return undefined
    return Letter.encode({ ...letter, signature: yield* signer.sign(KIND, Letter.encode(letter)) })
  }

  /** Whether a letter is the author's, is for this node, and comes for the first time. */
  *accept(author: string, { signature, ...letter }: Letter): Task<boolean> {
    const { self, signer } = this.parts
    const { to, stamp } = letter
    if (to !== self || !this.isNew(author, stamp)) return false
    const body = Letter.encode(letter)
    const genuine = yield* signer.verify({ author, kind: KIND, body, signature })
    if (!genuine || !this.isNew(author, stamp)) return false
    const seen = this.opened.get(author) ?? new SeenStamps()
    seen.add(stamp)
    this.opened.set(author, seen)
    return true
  }

  private isNew(author: string, stamp: number): boolean {
    return this.opened.get(author)?.has(stamp) !== true
  }
}
