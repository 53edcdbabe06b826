import { Recent, type Contact } from '@libp2p-overlays/core/protocol'
import type { Leaf } from '../wire/index.ts'

const MAX_OWNERS = 4096

/** The owners of prefixes that this node has dealt with. They are routes, never answers. */
export class Owners {
  private readonly known = new Recent<string, Contact>(MAX_OWNERS)
  /** No id that has been seen is longer. */
  private depth = 0

  find(scope: string, key: string): Leaf | undefined {
    for (let length = Math.min(this.depth, key.length); length >= 0; length--) {
      const id = key.slice(0, length)
      const contact = this.known.get(`${id} ${scope}`)
      if (contact !== undefined) return { id, contact }
    }
    return undefined
  }

  /** Replaces whatever was known of the key. */
  learn(scope: string, key: string, owner: Leaf | undefined): void {
    const old = this.find(scope, key)
    if (old !== undefined) this.known.delete(`${old.id} ${scope}`)
    if (owner === undefined || !key.startsWith(owner.id)) return
    this.known.set(`${owner.id} ${scope}`, owner.contact)
    this.depth = Math.max(this.depth, owner.id.length)
  }
}
