import type { Contact } from '../wire/core.ts'
import type { Host } from './host.ts'
import { Recent } from './recent.ts'

const CAPACITY = 32

/** A few peers that this node has heard of. It turns to them when its own links fail. */
export class KnownPeers {
  private readonly host: Pick<Host, 'contact' | 'random'>
  private readonly known = new Recent<string, Contact>(CAPACITY)

  constructor(host: Pick<Host, 'contact' | 'random'>) {
    this.host = host
  }

  add(contact: Contact): void {
    if (contact.peer !== this.host.contact().peer) this.known.set(contact.peer, contact)
  }

  forget(peer: string): void {
    this.known.delete(peer)
  }

  all(): Contact[] {
    return [...this.known.values()]
  }

  sample(count: number): Contact[] {
    return sample(this.all(), count, this.host)
  }
}

/** Up to `count` of the items, chosen at random. */
export function sample<T>(items: readonly T[], count: number, host: Pick<Host, 'random'>): T[] {
  const rest = [...items]
  const chosen: T[] = []
  while (chosen.length < count && rest.length > 0) {
    chosen.push(...rest.splice(Math.floor(host.random() * rest.length), 1))
  }
  return chosen
}

/** Returns one contact for each peer, in the order of the peers' first appearance. */
export function distinct(contacts: Contact[]): Contact[] {
  return [...new Map(contacts.map((contact) => [contact.peer, contact])).values()]
}
