import { HEAD, type Head } from '../methods.ts'
import { Ledger } from '../group/ledger.ts'
import type { Heads } from '../shape.ts'

/** Types and their heads. A type's code is its place in the table, so codes never have holes. */
export class HeadTable extends Ledger<Head> {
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
    const contacts = this.values().map(({ type, contact, vacant }, code) => {
      codes.set(type, code)
      if (vacant) return undefined
      byPeer.set(contact.peer, [...(byPeer.get(contact.peer) ?? []), code])
      return contact
    })
    const heads = { contacts, codesOf: (peer: string) => byPeer.get(peer) ?? [] }
    return (this.cache = { revision: this.revision, codes, heads })
  }
}
