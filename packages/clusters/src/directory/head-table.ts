import type { Contact } from '@libp2p-overlays/core/protocol'
import { ReplicatedMap } from '../replication/index.ts'
import { HEAD, type Head } from '../wire/index.ts'

/** The head table as the papers' routing needs it. */
export interface Heads {
  /** The head of each code. A headless type has none. */
  contacts: readonly (Contact | undefined)[]
  codesOf(peer: string): readonly number[]
}

/** Types and their heads. A type's code is its place in the table, so the codes never have holes. */
export class HeadTable extends ReplicatedMap<Head> {
  private cache: { revision: number; codes: Map<string, number>; heads: Heads } | undefined

  constructor(nonce: () => number) {
    super(HEAD, nonce)
  }

  get heads(): Heads {
    return this.indexed().heads
  }

  codeOf(type: string): number | undefined {
    return this.indexed().codes.get(type)
  }

  private indexed(): NonNullable<typeof this.cache> {
    if (this.cache?.revision === this.revision) return this.cache
    const codes = new Map<string, number>()
    const byPeer = new Map<string, number[]>()
    const contacts = this.values().map(({ type, contact, headless }, code) => {
      codes.set(type, code)
      if (headless) return undefined
      byPeer.set(contact.peer, [...(byPeer.get(contact.peer) ?? []), code])
      return contact
    })
    const heads = { contacts, codesOf: (peer: string) => byPeer.get(peer) ?? [] }
    return (this.cache = { revision: this.revision, codes, heads })
  }
}
